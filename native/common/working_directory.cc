#include "common/working_directory.h"

#include <string>

#include "common/current_call.h"
#include "common/interpose.h"

extern "C" {
EPHPM_WRAP(int, VirtualChdir, virtual_chdir, (const char* path));
EPHPM_WRAP(char*, VirtualGetcwd, virtual_getcwd, (char* buffer, size_t size));
EPHPM_WRAP(char*, VirtualRealpath, virtual_realpath, (const char* path, char* resolved));
EPHPM_WRAP(char*, TsrmRealpath, tsrm_realpath, (const char* path, char* resolved));
EPHPM_WRAP(int, VirtualFilepath, virtual_filepath_ex, (const char* path, char** resolved, verify_path_func verify));
}

namespace ephpm {
namespace {

thread_local DirectoryOwner owner = DirectoryOwner::kShared;
thread_local unsigned chdir_count = 0;
// PHP's text for the directory that the kernel was last told of. PHP puts its own back before each script.
thread_local std::string entered;

// False if there is no working directory, as on a thread that is not PHP's.
bool Join(const char* path, char (&joined)[MAXPATHLEN + 1]) {
  if (tsrm_get_ls_cache() == nullptr || VirtualGetcwd(joined, MAXPATHLEN) == nullptr) return false;
  strlcat(joined, "/", sizeof joined);
  strlcat(joined, path, sizeof joined);
  return true;
}

// For what PHP resolves itself in any build, where it would start from its own text.
const char* Absolute(const char* path, char (&joined)[MAXPATHLEN + 1]) {
  return *path != '/' && Join(path, joined) ? joined : path;
}

// Thread-safe GD demands that a font's name is a path, before it has looked in GDFONTPATH.
bool IsFontName(const char* path) {
  for (const auto& [function, argument] :
       {std::pair("imagettftext", 7), {"imagefttext", 7}, {"imagettfbbox", 3}, {"imageftbbox", 3}}) {
    if (path == StringArgument(CurrentCallOf(function), argument)) return true;
  }
  return false;
}

}  // namespace

void SetDirectoryOwner(DirectoryOwner value) { owner = value; }
unsigned ChdirCount() { return chdir_count; }

bool IsInScriptsDirectory() {
  if (owner != DirectoryOwner::kThread) return owner == DirectoryOwner::kProcess;
  char folder[MAXPATHLEN];
  return RealVirtualGetcwd(folder, sizeof folder) != nullptr && entered == folder;
}

void FollowPhpIntoFolder() {
  char folder[MAXPATHLEN];
  if (!IsInScriptsDirectory() && RealVirtualGetcwd(folder, sizeof folder) != nullptr) php_ignore_value(chdir(folder));
}

KernelPath::KernelPath(const char* path) : path_(path) {
  if (*path != '/' && *path != '\0' && !IsInScriptsDirectory() && Join(path, joined_)) path_ = joined_;
}

}  // namespace ephpm

int VirtualChdir(const char* path) {
  using namespace ephpm;
  chdir_count++;
  const KernelPath target(path);
  char folder[MAXPATHLEN];
  if (owner == DirectoryOwner::kShared) {
    const std::string inside = std::string(target.get()) + (*path != '\0' ? "/." : "");
    if (access(inside.c_str(), F_OK) != 0 || realpath(target.get(), folder) == nullptr) return -1;
  } else if (chdir(target.get()) != 0) {
    return -1;
  } else if (getcwd(folder, sizeof folder) == nullptr) {
    folder[0] = '\0';
  }
  // Extensions that are loaded later still ask PHP.
  const int result = RealVirtualChdir(folder);
  if (owner == DirectoryOwner::kShared) return result;
  entered = RealVirtualGetcwd(folder, sizeof folder) != nullptr ? folder : "";
  return 0;
}

char* VirtualGetcwd(char* buffer, size_t size) {
  return buffer != nullptr && ephpm::IsInScriptsDirectory() ? getcwd(buffer, size) : RealVirtualGetcwd(buffer, size);
}

char* VirtualRealpath(const char* path, char* resolved) {
  if (ephpm::IsFontName(path)) return resolved;
  char joined[MAXPATHLEN + 1];
  return RealVirtualRealpath(ephpm::Absolute(path, joined), resolved);
}

char* TsrmRealpath(const char* path, char* resolved) {
  char joined[MAXPATHLEN + 1];
  return RealTsrmRealpath(ephpm::Absolute(path, joined), resolved);
}

int VirtualFilepath(const char* path, char** resolved, verify_path_func verify) {
  char joined[MAXPATHLEN + 1];
  return RealVirtualFilepath(*path != '\0' ? ephpm::Absolute(path, joined) : path, resolved, verify);
}
