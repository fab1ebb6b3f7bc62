/* For LD_PRELOAD: makes the allocations that a test chooses fail. The test and the proxy both map
 * the file that FAILING_MALLOC_FILE names. harness/failing_malloc.py is the test's side. */
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

/* Allocations are numbered by `count`. Those from `first` up to but not including `end` fail. */
static struct orders {
    _Atomic uint64_t count;
    _Atomic uint64_t first;
    _Atomic uint64_t end;
} * orders;

__attribute__((constructor)) static void map_orders(void)
{
    const char *path = getenv("FAILING_MALLOC_FILE");
    int fd = path ? open(path, O_RDWR | O_CLOEXEC) : -1;
    void *memory = mmap(NULL, sizeof *orders, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
    if (fd < 0 || memory == MAP_FAILED)
        abort();
    close(fd);
    orders = memory;
}

static bool fails(void)
{
    if (!orders)
        return false;
    uint64_t number = orders->count++;
    if (number >= orders->end || number < orders->first)
        return false;
    errno = ENOMEM;
    return true;
}

/* Unless it fails, each call goes on to the next definition, which is libc's or a sanitizer's. */
#define INTERPOSE(name, parameters, arguments)                  \
    void *name parameters                                       \
    {                                                           \
        static __typeof__(name) *_Atomic next;                  \
        if (!next)                                              \
            next = (__typeof__(name) *)dlsym(RTLD_NEXT, #name); \
        return fails() ? NULL : next arguments;                 \
    }

INTERPOSE(malloc, (size_t size), (size))
INTERPOSE(calloc, (size_t nmemb, size_t size), (nmemb, size))
INTERPOSE(realloc, (void *ptr, size_t size), (ptr, size))
INTERPOSE(aligned_alloc, (size_t alignment, size_t size), (alignment, size))
