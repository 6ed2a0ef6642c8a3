/* Preloaded into a server: every fdatasync fails while the file that FAIL_WHILE names exists. */

#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

int fdatasync(int file) {
    if (access(getenv("FAIL_WHILE"), F_OK) == 0) {
        errno = EIO;
        return -1;
    }
    return fsync(file);
}
