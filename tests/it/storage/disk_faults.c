/* Preloaded into a server.
 *
 * While the file that FULL_WHILE names exists, nothing can be written under the folder FULL_UNDER.
 * With IGNORE_CASE set, the folder "spaces/Home" is the folder "spaces/home". */

#define _GNU_SOURCE
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

static int is_full_at(const char *path) {
    const char *under = getenv("FULL_UNDER");
    if (!under || strncmp(path, under, strlen(under)) || access(getenv("FULL_WHILE"), F_OK)) {
        return 0;
    }
    errno = ENOSPC;
    return 1;
}

static int is_full(int file) {
    char link[32], path[PATH_MAX] = {0};
    snprintf(link, sizeof link, "/proc/self/fd/%d", file);
    return readlink(link, path, sizeof path - 1) > 0 && is_full_at(path);
}

ssize_t write(int file, const void *bytes, size_t count) {
    return is_full(file) ? -1 : syscall(SYS_write, file, bytes, count);
}

ssize_t pwrite64(int file, const void *bytes, size_t count, off64_t offset) {
    return is_full(file) ? -1 : syscall(SYS_pwrite64, file, bytes, count, offset);
}

int mkdir(const char *path, mode_t mode) {
    return access(path, F_OK) && is_full_at(path) ? -1 : syscall(SYS_mkdirat, AT_FDCWD, path, mode);
}

static const char *folded(const char *path, char copy[PATH_MAX]) {
    const char *name = path && getenv("IGNORE_CASE") ? strstr(path, "spaces/Home") : NULL;
    if (!name) {
        return path;
    }
    snprintf(copy, PATH_MAX, "%s", path);
    copy[name - path + strlen("spaces/")] = 'h';
    return copy;
}

int statx(int folder, const char *path, int flags, unsigned mask, struct statx *found) {
    char copy[PATH_MAX];
    return syscall(SYS_statx, folder, folded(path, copy), flags, mask, found);
}

int rename(const char *from, const char *to) {
    char first[PATH_MAX], second[PATH_MAX];
    return syscall(SYS_renameat2, AT_FDCWD, folded(from, first), AT_FDCWD, folded(to, second), 0);
}
