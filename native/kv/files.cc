#include "kv/files.h"

#include <fcntl.h>
#include <linux/magic.h>
#include <sys/vfs.h>

#include <cerrno>
#include <cstdio>

#include "kv/error.h"

namespace ephpm::kv {

UniqueFd OpenFile(const std::string& path, int flags) {
  UniqueFd file(openat(AT_FDCWD, path.c_str(), flags | O_CLOEXEC | O_NOFOLLOW, 0600));
  if (file.get() < 0) FailWithErrno("open " + path);
  return file;
}

struct stat StatusOf(const std::string& path) {
  struct stat status = {};
  if (lstat(path.c_str(), &status) != 0 && errno != ENOENT) FailWithErrno("open " + path);
  return status;
}

std::optional<std::string> ReadShortFile(const std::string& path) {
  if (!Exists(path)) return std::nullopt;
  std::string text(256, '\0');
  const ssize_t size = read(OpenFile(path, O_RDONLY).get(), text.data(), text.size());
  if (size < 0) FailWithErrno("read " + path);
  text.resize(size);
  return text;
}

void WriteShortFile(const std::string& path, std::string_view text) {
  const UniqueFd draft = OpenFile(DraftOf(path), O_WRONLY | O_CREAT | O_TRUNC);
  if (write(draft.get(), text.data(), text.size()) != static_cast<ssize_t>(text.size())) FailWithErrno("write " + path);
  PutInPlace(draft, path);
}

void PutInPlace(const UniqueFd& draft, const std::string& path) {
  if (fsync(draft.get()) != 0 || rename(DraftOf(path).c_str(), path.c_str()) != 0) FailWithErrno("write " + path);
}

void Reserve(int fd, uint64_t bytes, const std::string& path) {
  struct statfs system = {};
  struct stat file = {};
  if (fstatfs(fd, &system) != 0 || fstat(fd, &file) != 0) FailWithErrno("open " + path);
  const uint64_t taken = static_cast<uint64_t>(file.st_blocks) * 512;
  if (taken >= bytes) return;
  const std::string doing = "reserve " + std::to_string((bytes >> 20) + 1) + " MB for " + path;
  // Checked first, because a reservation that fails keeps what it got.
  if (system.f_blocks > 0 && system.f_bavail * system.f_bsize < bytes - taken)
    throw Error("cannot " + doing + ". Free some space, or lower kv.memory_limit");
  // In memory, a reservation would take it all at once.
  if (system.f_type == TMPFS_MAGIC) return;
  while (fallocate(fd, 0, 0, static_cast<off_t>(bytes)) != 0 && errno != EOPNOTSUPP) {
    if (errno != EINTR) FailWithErrno(doing);
  }
}

}  // namespace ephpm::kv
