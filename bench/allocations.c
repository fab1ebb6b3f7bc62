/* For LD_PRELOAD: counts the allocations of a process. The count is kept in the first eight bytes
 * of the file that ALLOCATIONS_FILE names, where another process can read it at any time. */
#include <err.h>
#include <errno.h>
#include <fcntl.h>
#include <stdatomic.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/mman.h>
#include <unistd.h>

/* Declared here, since stdlib.h gives the parameters reserved names. */
char *getenv(const char *name);
void *malloc(size_t size);
void *calloc(size_t count, size_t size);
void *realloc(void *memory, size_t size);
void *memalign(size_t alignment, size_t size);
void *aligned_alloc(size_t alignment, size_t size);
int posix_memalign(void **memory, size_t alignment, size_t size);

/* glibc's own allocators. Looking them up with dlsym would itself allocate. */
void *__libc_malloc(size_t size);
void *__libc_calloc(size_t count, size_t size);
void *__libc_realloc(void *memory, size_t size);
void *__libc_memalign(size_t alignment, size_t size);

static _Atomic uint64_t before_the_file;
static _Atomic uint64_t *allocations = &before_the_file;

__attribute__((constructor)) static void map_the_file(void)
{
    const char *path = getenv("ALLOCATIONS_FILE");
    if (!path)
        errx(2, "ALLOCATIONS_FILE is not set");
    int fd = open(path, O_RDWR | O_CREAT, 0600);
    if (fd < 0 || ftruncate(fd, sizeof *allocations) < 0)
        err(1, "%s", path);
    void *mapped = mmap(NULL, sizeof *allocations, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
    if (mapped == MAP_FAILED)
        err(1, "%s", path);
    allocations = mapped;
    close(fd);
}

void *malloc(size_t size)
{
    ++*allocations;
    return __libc_malloc(size);
}

void *calloc(size_t count, size_t size)
{
    ++*allocations;
    return __libc_calloc(count, size);
}

void *realloc(void *memory, size_t size)
{
    ++*allocations;
    return __libc_realloc(memory, size);
}

void *memalign(size_t alignment, size_t size)
{
    ++*allocations;
    return __libc_memalign(alignment, size);
}

void *aligned_alloc(size_t alignment, size_t size)
{
    return memalign(alignment, size);
}

int posix_memalign(void **memory, size_t alignment, size_t size)
{
    *memory = memalign(alignment, size);
    return *memory ? 0 : errno;
}
