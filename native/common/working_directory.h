// Thread-safe PHP keeps a "virtual" working directory as text. Here the kernel's is the true one, as in the ordinary
// build: it follows a folder that is renamed, and libraries and child processes use it too.
#pragma once

#include <sys/param.h>

namespace ephpm {

enum class DirectoryOwner {
  // Other threads use the same one, so only PHP knows the script's. A thread starts so.
  kShared,
  // The thread has its own, which is the script's once that has been entered.
  kThread,
  // The process runs one script.
  kProcess,
};

void SetDirectoryOwner(DirectoryOwner owner);

// Whether a relative path means the same to the kernel and to the calling thread's script.
bool IsInScriptsDirectory();

// For a child process, once.
void FollowPhpIntoFolder();

// How often the calling thread has changed PHP's working directory.
unsigned ChdirCount();

// A script's path, as the kernel must be given it. Nothing in it is resolved or tidied.
class KernelPath {
 public:
  // `path` must outlive this object.
  explicit KernelPath(const char* path);
  KernelPath(const KernelPath&) = delete;
  KernelPath& operator=(const KernelPath&) = delete;

  const char* get() const { return path_; }

 private:
  const char* path_;
  // One that is cut short here is still too long for the kernel.
  char joined_[MAXPATHLEN + 1];
};

}  // namespace ephpm
