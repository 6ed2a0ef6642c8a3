/* Preloaded into a server: appends each change under the folder RECORD_UNDER, and each sync, to the
 * file RECORD_INTO. A record is the line "KIND PATH OTHER_PATH OFFSET LENGTH", and so many bytes. */

#define _GNU_SOURCE
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <pthread.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <unistd.h>

/* Held from a call until its record, so that the records are in the order of the calls. */
static pthread_mutex_t order = PTHREAD_MUTEX_INITIALIZER;

/* The copy that a start checks is no part of the store, and nor is a file that has been removed. */
static int is_recorded(const char *path) {
    const char *under = getenv("RECORD_UNDER");
    return !strncmp(path, under, strlen(under)) && !strstr(path, "/.trial") &&
           !strstr(path, "/..") && !strstr(path, " (deleted)");
}

static void record(const char *kind, const char *path, const char *other, long offset,
                   const void *bytes, size_t length) {
    if (!is_recorded(path)) {
        return;
    }
    static int tape = -1;
    if (tape < 0) {
        tape = syscall(SYS_openat, AT_FDCWD, getenv("RECORD_INTO"), O_WRONLY | O_APPEND);
    }
    char line[3 * PATH_MAX];
    int count = snprintf(line, sizeof line, "%s %s %s %ld %zu\n", kind, path, other, offset, length);
    struct iovec parts[] = {{line, count}, {(void *)bytes, length}};
    if (writev(tape, parts, 2) != (ssize_t)(count + length)) {
        abort();
    }
}

static const char *path_of(int file, char path[PATH_MAX]) {
    char link[32];
    snprintf(link, sizeof link, "/proc/self/fd/%d", file);
    ssize_t length = readlink(link, path, PATH_MAX - 1);
    path[length < 0 ? 0 : length] = 0;
    return path;
}

/* Makes a system call, and records it if it succeeds. The record may use `result`. */
#define RECORDED(call, ...)           \
    pthread_mutex_lock(&order);       \
    long result = call;               \
    int failure = errno;              \
    if (result >= 0) {                \
        record(__VA_ARGS__);          \
    }                                 \
    pthread_mutex_unlock(&order);     \
    errno = failure;                  \
    return result

int open64(const char *path, int flags, ...) {
    if (!(flags & O_CREAT)) {
        return syscall(SYS_openat, AT_FDCWD, path, flags);
    }
    va_list rest;
    va_start(rest, flags);
    int mode = va_arg(rest, int);
    va_end(rest);
    const char *kind = flags & O_TRUNC ? "create-empty" : "create";
    RECORDED(syscall(SYS_openat, AT_FDCWD, path, flags, mode), kind, path, "-", 0, "", 0);
}

int mkdir(const char *path, mode_t mode) {
    RECORDED(syscall(SYS_mkdirat, AT_FDCWD, path, mode), "mkdir", path, "-", 0, "", 0);
}

int rename(const char *from, const char *to) {
    RECORDED(syscall(SYS_renameat2, AT_FDCWD, from, AT_FDCWD, to, 0), "rename", from, to, 0, "", 0);
}

int unlinkat(int folder, const char *name, int flags) {
    char parent[PATH_MAX], path[2 * PATH_MAX];
    if (name[0] == '/') {
        snprintf(path, sizeof path, "%s", name);
    } else {
        snprintf(path, sizeof path, "%s/%s", path_of(folder, parent), name);
    }
    RECORDED(syscall(SYS_unlinkat, folder, name, flags), "remove", path, "-", 0, "", 0);
}

int unlink(const char *path) {
    return unlinkat(AT_FDCWD, path, 0);
}

int rmdir(const char *path) {
    return unlinkat(AT_FDCWD, path, AT_REMOVEDIR);
}

ssize_t write(int file, const void *bytes, size_t count) {
    char path[PATH_MAX];
    if (!is_recorded(path_of(file, path))) {
        return syscall(SYS_write, file, bytes, count);
    }
    RECORDED(syscall(SYS_write, file, bytes, count), "write", path_of(file, path), "-",
             lseek(file, 0, SEEK_CUR) - result, bytes, result);
}

ssize_t pwrite64(int file, const void *bytes, size_t count, off64_t offset) {
    char path[PATH_MAX];
    RECORDED(syscall(SYS_pwrite64, file, bytes, count, offset), "write", path_of(file, path), "-",
             offset, bytes, result);
}

int ftruncate64(int file, off64_t length) {
    char path[PATH_MAX];
    RECORDED(syscall(SYS_ftruncate, file, length), "truncate", path_of(file, path), "-", length, "", 0);
}

/* The images are made from the records, so the real disk need not be waited for. */
int fsync(int file) {
    char path[PATH_MAX];
    RECORDED(0, "sync", path_of(file, path), "-", 0, "", 0);
}

int fdatasync(int file) {
    return fsync(file);
}
