#pragma once

#include <functional>
#include <mutex>

#include "kv/folder.h"
#include "kv/items.h"
#include "kv/shared.h"

namespace ephpm::kv {

// One LMDB file, open for the rest of the process's life. Any thread may use it, and all of it throws Error.
class Store {
 public:
  // The same object for the same folder, because LMDB must not open a file twice.
  static Store& Open(const StoreLocation& place);
  // For a server that has stopped: saves a durable store, and removes another.
  static void Release(const StoreLocation& place);

  // One thread's means of reading. It waits for nobody.
  class Reader {
   public:
    explicit Reader(Store& store) : store_(store) {}
    Reader(const Reader&) = delete;
    Reader& operator=(const Reader&) = delete;
    ~Reader();

    template <typename Work>
    auto Read(Work work) {
      const std::unique_ptr<MDB_txn, decltype(&mdb_txn_reset)> txn(Begin(), mdb_txn_reset);
      Tables tables(txn.get(), store_.schema_);
      Items items(tables, 0);
      return work(items);
    }

   private:
    MDB_txn* Begin();

    Store& store_;
    // Kept, with its place in LMDB's table of readers.
    MDB_txn* txn_ = nullptr;
  };

  // All of `work` or none of it. It is run again if room has to be made first.
  void Write(bool may_evict, const std::function<void(Items&)>& work);
  // Frees some expired keys and garbage. False if there were none.
  bool Sweep();
  void Checkpoint();

  // After a fork, the child must open it anew, and leave this one alone.
  bool IsInherited() const;
  // Inherited, or its files have been deleted, which shows within 0.1 s. Open() then gives the one that others use.
  bool IsStale();
  Shared& shared() { return *shared_; }
  const StoreLocation& place() const { return place_; }
  std::once_flag& janitor_flag() { return janitor_flag_; }

 private:
  explicit Store(const StoreLocation& place);
  void OpenEnv(uint64_t map_bytes);
  // Returns how many bytes too many it took, and then commits nothing.
  uint64_t Attempt(const std::function<void(Items&)>& work);
  bool MakeRoom(uint64_t bytes, bool may_evict);
  bool WaitForReaders();
  bool WasDeleted() const;

  const StoreLocation place_;
  const unsigned forks_;
  Locks locks_;
  std::optional<Shared> shared_;
  std::unique_ptr<MDB_env, decltype(&mdb_env_close)> env_ = {nullptr, mdb_env_close};
  Schema schema_ = {};
  std::once_flag janitor_flag_;
  std::atomic<int64_t> looked_at_ = 0;
  std::atomic<bool> was_deleted_ = false;
};

}  // namespace ephpm::kv
