#include "kv/folder.h"

#include <fcntl.h>
#include <sys/fsuid.h>

#include <cerrno>
#include <filesystem>

#include "kv/error.h"
#include "kv/files.h"

namespace ephpm::kv {
namespace {

constexpr std::string_view kFormat = "ephpm-kv 1\n";

// A byte for each PID namespace, by its inode number. Sessions' bytes end below these.
constexpr uint64_t kFirstNamespace = uint64_t{3} << 61;
constexpr uint64_t kNamespaces = uint64_t{1} << 60;

// False if the folder is new.
bool CheckFormat(const std::string& dir) {
  // In this order, because another process may be making both, the format first.
  const bool has_data = Exists(dir + kDataFile);
  const auto format = ReadShortFile(dir + kFormatFile);
  if (format ? *format == kFormat : !has_data) return format.has_value();
  throw Error("the KV store in " + dir + " has a format that this ephpm does not know: its " + (kFormatFile + 1) +
              " does not say \"ephpm-kv 1\". It is untouched. Use the ephpm that wrote it, or another kv.path");
}

// Anybody can make a folder of that name in /dev/shm.
void CheckPrivate(const StoreLocation& place) {
  const struct stat status = StatusOf(place.dir);
  if (status.st_nlink > 0 && (!S_ISDIR(status.st_mode) || status.st_uid != place.uid))
    throw Error(place.dir + " is not a folder of uid " + std::to_string(place.uid) + ". Remove it, or set kv.path");
}

Locks LockGate(const std::string& dir) {
  Locks locks(dir);
  while (!locks.Lock(Locks::kGate)) continue;
  return locks;
}

}  // namespace

AsOwner::AsOwner(const StoreLocation& place) : switched_(geteuid() == 0 && place.uid != 0) {
  if (!switched_) return;
  setfsgid(place.gid);
  setfsuid(place.uid);
}

AsOwner::~AsOwner() {
  if (!switched_) return;
  setfsuid(0);
  setfsgid(getegid());
}

Locks::Locks(const std::string& dir) : file_(OpenFile(dir + kLocksFile, O_RDWR | O_CREAT)) {}

bool Locks::TryLock(uint64_t byte) { return Set(F_OFD_SETLK, F_WRLCK, byte); }
bool Locks::Lock(uint64_t byte) { return Set(F_OFD_SETLKW, F_WRLCK, byte); }
void Locks::Share(uint64_t byte) { Set(F_OFD_SETLK, F_RDLCK, byte); }
void Locks::Unlock(uint64_t byte) { Set(F_OFD_SETLK, F_UNLCK, byte); }

bool Locks::ClaimPidNamespace() {
  struct stat status = {};
  // Without /proc, only a pid that is taken shows it.
  if (stat("/proc/self/ns/pid", &status) != 0) return true;
  const uint64_t own = status.st_ino % kNamespaces;
  if (IsAnyLocked(kFirstNamespace - 1, own + 1) || IsAnyLocked(kFirstNamespace + own + 1, kNamespaces - own))
    return false;
  Share(kFirstNamespace + own);
  return true;
}

bool Locks::IsAnyLocked(uint64_t first, uint64_t count) const {
  struct flock range = {F_WRLCK, SEEK_SET, static_cast<off_t>(first), static_cast<off_t>(count), 0};
  if (fcntl(file_.get(), F_OFD_GETLK, &range) != 0) FailWithErrno("lock the KV store");
  return range.l_type != F_UNLCK;
}

bool Locks::WereDeleted() const {
  struct stat status = {};
  return fstat(file_.get(), &status) == 0 && status.st_nlink == 0;
}

bool Locks::Set(int command, short type, uint64_t byte) {
  struct flock range = {};
  range.l_type = type;
  range.l_start = static_cast<off_t>(byte);
  range.l_len = 1;
  if (fcntl(file_.get(), command, &range) == 0) return true;
  if (errno != EINTR && errno != EAGAIN && errno != EACCES) FailWithErrno("lock the KV store");
  return false;
}

Locks EnterFolder(const StoreLocation& place) {
  for (;;) {
    if (mkdirat(AT_FDCWD, place.dir.c_str(), 0700) != 0 && errno != EEXIST) FailWithErrno("make " + place.dir);
    if (!place.is_durable) CheckPrivate(place);
    CheckFormat(place.dir);
    try {
      Locks locks = LockGate(place.dir);
      if (locks.WereDeleted()) continue;
      if (!CheckFormat(place.dir)) WriteShortFile(place.dir + kFormatFile, kFormat);
      return locks;
    } catch (const Error&) {
      // A server that is stopping may have just removed it.
      if (Exists(place.dir)) throw;
    }
  }
}

void RemoveFolder(const StoreLocation& place) {
  const AsOwner owner(place);
  if (!Exists(place.dir)) return;
  CheckPrivate(place);
  Locks locks = LockGate(place.dir);
  if (locks.WereDeleted() || !locks.TryLock(Locks::kPresence)) return;
  std::error_code ignored;
  // The locks go last, so that whoever makes new ones finds nothing else.
  std::filesystem::remove(place.dir + kDataFile, ignored);
  for (const auto& file : std::filesystem::directory_iterator(place.dir, ignored)) {
    if (file.path() != place.dir + kLocksFile) std::filesystem::remove(file.path(), ignored);
  }
  for (const std::string& path : {place.dir + kLocksFile, place.dir}) std::filesystem::remove(path, ignored);
}

}  // namespace ephpm::kv
