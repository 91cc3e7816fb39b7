// Thread-safe PHP resolves a path itself before it calls libc, and not as the kernel would: it drops "link/..", follows
// a link that the call is about, and trusts a cache. The ordinary build passes the path on, and so do these.
#include <dirent.h>
#include <fcntl.h>
#include <glob.h>
#include <sys/stat.h>
#include <utime.h>

#include <cstdarg>
#include <cstdio>
#include <string>
#include <utility>

#include "common/current_call.h"
#include "common/interpose.h"
#include "common/working_directory.h"

using ephpm::KernelPath;

extern "C" {
FILE* VirtualFopen(const char* path, const char* mode) EPHPM_REPLACES_FOR_PHP(virtual_fopen);
int VirtualOpen(const char* path, int flags, ...) EPHPM_REPLACES_FOR_PHP(virtual_open);
int VirtualRename(const char* from, const char* to) EPHPM_REPLACES_FOR_PHP(virtual_rename);
int VirtualStat(const char* path, struct stat* status) EPHPM_REPLACES_FOR_PHP(virtual_stat);
int VirtualLstat(const char* path, struct stat* status) EPHPM_REPLACES_FOR_PHP(virtual_lstat);
int VirtualUnlink(const char* path) EPHPM_REPLACES_FOR_PHP(virtual_unlink);
int VirtualMkdir(const char* path, mode_t mode) EPHPM_REPLACES_FOR_PHP(virtual_mkdir);
int VirtualRmdir(const char* path) EPHPM_REPLACES_FOR_PHP(virtual_rmdir);
DIR* VirtualOpendir(const char* path) EPHPM_REPLACES_FOR_PHP(virtual_opendir);
int VirtualAccess(const char* path, int mode) EPHPM_REPLACES_FOR_PHP(virtual_access);
int VirtualUtime(const char* path, utimbuf* times) EPHPM_REPLACES_FOR_PHP(virtual_utime);
int VirtualChmod(const char* path, mode_t mode) EPHPM_REPLACES_FOR_PHP(virtual_chmod);
int VirtualChown(const char* path, uid_t user, gid_t group, int of_link) EPHPM_REPLACES_FOR_PHP(virtual_chown);
FILE* VirtualPopen(const char* command, const char* mode) EPHPM_REPLACES_FOR_PHP(virtual_popen);

FILE* VirtualFopen(const char* path, const char* mode) { return fopen(KernelPath(path).get(), mode); }

int VirtualOpen(const char* path, int flags, ...) {
  va_list arguments;
  va_start(arguments, flags);
  const mode_t mode = (flags & O_CREAT) != 0 ? va_arg(arguments, mode_t) : 0;
  va_end(arguments);
  return open(KernelPath(path).get(), flags, mode);
}

int VirtualRename(const char* from, const char* to) { return rename(KernelPath(from).get(), KernelPath(to).get()); }
int VirtualStat(const char* path, struct stat* status) { return stat(KernelPath(path).get(), status); }
int VirtualLstat(const char* path, struct stat* status) { return lstat(KernelPath(path).get(), status); }
int VirtualUnlink(const char* path) { return unlink(KernelPath(path).get()); }
int VirtualMkdir(const char* path, mode_t mode) { return mkdir(KernelPath(path).get(), mode); }
int VirtualRmdir(const char* path) { return rmdir(KernelPath(path).get()); }
DIR* VirtualOpendir(const char* path) { return opendir(KernelPath(path).get()); }
int VirtualAccess(const char* path, int mode) { return access(KernelPath(path).get(), mode); }
int VirtualUtime(const char* path, utimbuf* times) { return utime(KernelPath(path).get(), times); }
int VirtualChmod(const char* path, mode_t mode) { return chmod(KernelPath(path).get(), mode); }

int VirtualChown(const char* path, uid_t user, gid_t group, int of_link) {
  return (of_link != 0 ? lchown : chown)(KernelPath(path).get(), user, group);
}

// PHP would put a "cd" before the command.
FILE* VirtualPopen(const char* command, const char* mode) { return popen(command, mode); }

// PHP calls these three itself.
ssize_t Readlink(const char* path, char* target, size_t size) EPHPM_REPLACES_FOR_PHP(readlink);
int Link(const char* target, const char* path) EPHPM_REPLACES_FOR_PHP(link);
EPHPM_WRAP(int, Glob, glob, (const char* pattern, int flags, int (*on_error)(const char*, int), glob_t* found));
}

namespace {

// The length of the working directory that PHP has put before a relative pattern, with its slash. PHP does that in a
// buffer on the stack, which tells it from a script's own pattern that starts alike.
size_t AddedPrefixOf(const char* pattern) {
  constexpr uintptr_t kCallersFrame = uintptr_t{8} * MAXPATHLEN;
  const auto distance = reinterpret_cast<uintptr_t>(pattern) - reinterpret_cast<uintptr_t>(__builtin_frame_address(0));
  char folder[MAXPATHLEN];
  if (distance > kCallersFrame) return 0;
  const size_t size = virtual_getcwd(folder, sizeof folder) != nullptr ? strlen(folder) : 0;
  return strncmp(pattern, folder, size) == 0 && pattern[size] == '/' ? size + 1 : 0;
}

}  // namespace

ssize_t Readlink(const char* path, char* target, size_t size) {
  return readlinkat(AT_FDCWD, KernelPath(path).get(), target, size);
}

// link() has resolved its arguments, and would link to what a symlink points at.
int Link(const char* target, const char* path) {
  zend_execute_data* call = ephpm::CurrentCallOf("link");
  if (call != nullptr) {
    target = ephpm::StringArgument(call, 1);
    path = ephpm::StringArgument(call, 2);
  }
  return linkat(AT_FDCWD, KernelPath(target).get(), AT_FDCWD, KernelPath(path).get(), 0);
}

// The folder's own name is no pattern. So it is left out of the search, and put back for PHP to cut off.
int Glob(const char* pattern, int flags, int (*on_error)(const char*, int), glob_t* found) {
  if (tsrm_get_ls_cache() == nullptr || (flags & (GLOB_ALTDIRFUNC | GLOB_APPEND | GLOB_DOOFFS)) != 0)
    return RealGlob(pattern, flags, on_error, found);
  found->gl_opendir = [](const char* path) -> void* { return VirtualOpendir(path); };
  found->gl_readdir = [](void* folder) { return readdir(static_cast<DIR*>(folder)); };
  found->gl_closedir = [](void* folder) { closedir(static_cast<DIR*>(folder)); };
  found->gl_stat = VirtualStat;
  found->gl_lstat = VirtualLstat;
  const size_t prefix = AddedPrefixOf(pattern);
  const int result = RealGlob(pattern + prefix, flags | GLOB_ALTDIRFUNC, on_error, found);
  for (size_t i = 0; result == 0 && prefix > 0 && i < found->gl_pathc; i++) {
    char* whole = strdup((std::string(pattern, prefix) + found->gl_pathv[i]).c_str());
    if (whole == nullptr) return GLOB_NOSPACE;
    free(std::exchange(found->gl_pathv[i], whole));
  }
  return result;
}
