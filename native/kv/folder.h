#pragma once

#include <string>

#include "common/unique_fd.h"
#include "kv/place.h"

namespace ephpm::kv {

// docs/kv.md names these.
constexpr const char* kFormatFile = "/kv.format";
constexpr const char* kDataFile = "/kv.mdb";
constexpr const char* kCheckpointFile = "/kv.checkpoint";
constexpr const char* kDamagedFile = "/kv.damaged";
constexpr const char* kBootFile = "/kv.boot";
constexpr const char* kSharedFile = "/kv.shared";
constexpr const char* kLocksFile = "/kv.locks";

// While it exists, root's thread opens files as the store's user: what it creates is theirs, and a symlink of
// theirs leads nowhere that they could not go.
class AsOwner {
 public:
  explicit AsOwner(const StoreLocation& place);
  AsOwner(const AsOwner&) = delete;
  AsOwner& operator=(const AsOwner&) = delete;
  ~AsOwner();

 private:
  const bool switched_;
};

// Locks on single bytes of kv.locks. The kernel releases them when this goes, however the process ends.
class Locks {
 public:
  // Others are sessions'.
  enum Byte : uint64_t { kGate, kPresence, kCheckpoint, kFirstFree };

  explicit Locks(const std::string& dir);

  bool TryLock(uint64_t byte);
  // False if a signal has ended the wait.
  bool Lock(uint64_t byte);
  void Share(uint64_t byte);
  void Unlock(uint64_t byte);
  // Shows this process's PID namespace for as long as this lasts. False if a process of another has done so.
  bool ClaimPidNamespace();
  bool WereDeleted() const;

 private:
  bool Set(int command, short type, uint64_t byte);
  bool IsAnyLocked(uint64_t first, uint64_t count) const;

  UniqueFd file_;
};

// Makes the folder if need be, checks its format, and returns with the gate locked, so that nobody else opens or
// removes the store meanwhile. Throws Error, with nothing touched, if it holds something else.
Locks EnterFolder(const StoreLocation& place);

// Unless a process has the store open.
void RemoveFolder(const StoreLocation& place);

}  // namespace ephpm::kv
