/* Philox4x64-10, which gives each path's generator its first state (draws.h). */
#ifndef PC_PHILOX_H
#define PC_PHILOX_H

#include <stddef.h>
#include <stdint.h>

#define PC_PHILOX_ROUNDS 10
#define PC_PHILOX_FACTOR_0 0xD2E7470EE14C6C93ULL
#define PC_PHILOX_FACTOR_2 0xCA5A826395121157ULL
#define PC_PHILOX_STEP_0 0x9E3779B97F4A7C15ULL
#define PC_PHILOX_STEP_1 0xBB67AE8584CAA73BULL

static inline uint64_t pc_wide_product(uint64_t a, uint64_t b, uint64_t *high) {
#ifdef __SIZEOF_INT128__
    __extension__ const unsigned __int128 product = (unsigned __int128)a * b;
    *high = (uint64_t)(product >> 64);
#else
    const uint64_t a0 = a & 0xffffffffu, a1 = a >> 32, b0 = b & 0xffffffffu, b1 = b >> 32;
    const uint64_t middle = a1 * b0 + (a0 * b0 >> 32);
    *high = a1 * b1 + (middle >> 32) + ((a0 * b1 + (middle & 0xffffffffu)) >> 32);
#endif
    return a * b;
}

static inline void pc_philox(const uint64_t counter[4], const uint64_t key[2], uint64_t out[4]) {
    uint64_t x0 = counter[0], x1 = counter[1], x2 = counter[2], x3 = counter[3];
    uint64_t key0 = key[0], key1 = key[1];
    for (int round = 0; round < PC_PHILOX_ROUNDS; round++) {
        uint64_t high0, high2;
        const uint64_t low0 = pc_wide_product(PC_PHILOX_FACTOR_0, x0, &high0);
        const uint64_t low2 = pc_wide_product(PC_PHILOX_FACTOR_2, x2, &high2);
        x0 = high2 ^ x1 ^ key0;
        x1 = low2;
        x2 = high0 ^ x3 ^ key1;
        x3 = low0;
        key0 += PC_PHILOX_STEP_0;
        key1 += PC_PHILOX_STEP_1;
    }
    out[0] = x0;
    out[1] = x1;
    out[2] = x2;
    out[3] = x3;
}

/* Seed the state of n paths, from lane `first` on. */
static inline void pc_seed_from(size_t first, uint64_t *state, size_t n, uint64_t seed,
                                uint64_t stream, uint64_t first_path) {
    const uint64_t key[2] = {seed, stream};
    for (size_t lane = first; lane < n; lane++) {
        const uint64_t counter[4] = {first_path + lane, 0, 0, 0};
        uint64_t block[4];
        pc_philox(counter, key, block);
        for (size_t word = 0; word < 3; word++) state[word * n + lane] = block[word];
    }
    state[3 * n] = 1;
}

#endif
