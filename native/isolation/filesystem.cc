#include "isolation/filesystem.h"

#include <fcntl.h>
#include <sched.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <cerrno>
#include <cstdarg>
#include <cstdio>
#include <cstring>
#include <utility>

#include "common/interpose.h"
#include "common/working_directory.h"
#include "isolation/new_task.h"
#include "isolation/own_writes.h"

namespace ephpm {
namespace {

constexpr mode_t kPermissions = 0777;
mode_t process_mask = 022;
thread_local bool emulating = false;
thread_local mode_t thread_mask = 0;

mode_t KernelUmask(mode_t mask) { return static_cast<mode_t>(syscall(SYS_umask, mask)); }
bool MaskDiffers() { return emulating && thread_mask != process_mask; }

// The kernel applies the process's mask on top of ours. Bits that it took are given back after creation.
int OpenMasked(const char* path, int flags, mode_t mode) {
  if ((flags & O_CREAT) == 0 || !MaskDiffers()) return openat(AT_FDCWD, path, flags, mode);
  mode &= ~thread_mask;
  const int created = openat(AT_FDCWD, path, flags | O_EXCL, mode);
  if (created >= 0) fchmod(created, mode);
  return created >= 0 || errno != EEXIST ? created : openat(AT_FDCWD, path, flags, mode);
}

int CreateMasked(const char* path, mode_t mode, int (*create)(int, const char*, mode_t)) {
  if (!MaskDiffers()) return create(AT_FDCWD, path, mode);
  mode &= ~thread_mask;
  if (create(AT_FDCWD, path, mode) != 0) return -1;
  // A directory may have inherited the setgid bit.
  struct stat status = {};
  if (stat(path, &status) == 0) chmod(path, (status.st_mode & 07000) | (mode & kPermissions));
  return 0;
}

}  // namespace

void RememberProcessUmask() {
  process_mask = KernelUmask(077);
  KernelUmask(process_mask);
}

void IsolateFilesystemState() {
  if (unshare(CLONE_FS) == 0 || MoveToTaskWithOwnFilesystem()) {
    SetDirectoryOwner(DirectoryOwner::kThread);
  } else {
    emulating = true;
    thread_mask = process_mask;
  }
}

std::optional<mode_t> UmaskForChild() { return MaskDiffers() ? std::optional(thread_mask) : std::nullopt; }

extern "C" {
mode_t Umask(mode_t mask) EPHPM_REPLACES(umask);
int Open(const char* path, int flags, ...) EPHPM_REPLACES(open);
int Open64(const char* path, int flags, ...) EPHPM_REPLACES(open64) __attribute__((alias("open")));
FILE* Fopen(const char* path, const char* mode) EPHPM_REPLACES(fopen);
FILE* Fopen64(const char* path, const char* mode) EPHPM_REPLACES(fopen64);
int Mkdir(const char* path, mode_t mode) EPHPM_REPLACES(mkdir);
int Mkfifo(const char* path, mode_t mode) EPHPM_REPLACES(mkfifo);

mode_t Umask(mode_t mask) { return emulating ? std::exchange(thread_mask, mask & kPermissions) : KernelUmask(mask); }

int Open(const char* path, int flags, ...) {
  va_list arguments;
  va_start(arguments, flags);
  const bool has_mode = (flags & O_CREAT) != 0 || (flags & O_TMPFILE) == O_TMPFILE;
  const mode_t mode = has_mode ? va_arg(arguments, mode_t) : 0;
  va_end(arguments);
  if ((flags & O_ACCMODE) != O_RDONLY) NoteOwnWrite(path);
  return OpenMasked(path, flags, mode);
}

FILE* Fopen(const char* path, const char* mode) {
  static const auto libc_fopen = EPHPM_LIBC(fopen);
  if (mode[0] != 'r' || strchr(mode, '+') != nullptr) NoteOwnWrite(path);
  if (!MaskDiffers() || mode[0] == 'r') return libc_fopen(path, mode);
  const int flags = O_CREAT | (strchr(mode, '+') != nullptr ? O_RDWR : O_WRONLY) |
                    (mode[0] == 'a' ? O_APPEND : O_TRUNC) | (strchr(mode, 'x') != nullptr ? O_EXCL : 0);
  const int fd = OpenMasked(path, flags, 0666);
  FILE* file = fd >= 0 ? fdopen(fd, mode) : nullptr;
  if (fd >= 0 && file == nullptr) close(fd);
  return file;
}

FILE* Fopen64(const char* path, const char* mode) { return Fopen(path, mode); }
int Mkdir(const char* path, mode_t mode) { return CreateMasked(path, mode, mkdirat); }
int Mkfifo(const char* path, mode_t mode) { return CreateMasked(path, mode, mkfifoat); }
}

}  // namespace ephpm
