#define _DEFAULT_SOURCE
#define _DARWIN_C_SOURCE
#include "native.h"

#if defined(__x86_64__) && (defined(__unix__) || defined(__APPLE__)) && !defined(__CYGWIN__)
#include <sys/mman.h>

void *pc_code_memory(size_t bytes) {
    void *memory = mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    return memory == MAP_FAILED ? NULL : memory;
}

int pc_seal(void *memory, size_t bytes) { return mprotect(memory, bytes, PROT_READ | PROT_EXEC); }

void pc_release(pc_native *native) {
    if (native->runs) munmap((void *)native->runs, native->bytes);
    *native = (pc_native){0};
}
#else
/* The code follows the System V convention for calls, so other systems get none. */
void *pc_code_memory(size_t bytes) { return (void)bytes, NULL; }
int pc_seal(void *memory, size_t bytes) { return (void)memory, (void)bytes, -1; }
void pc_release(pc_native *native) { (void)native; }
#endif
