#include "draws.h"

void pc_seed_paths(uint64_t *state, size_t n, uint64_t seed, uint64_t stream, uint64_t first_path) {
    pc_seed_from(0, state, n, seed, stream, first_path);
}
