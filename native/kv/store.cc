#include "kv/store.h"

#include <fcntl.h>
#include <pthread.h>
#include <sys/mman.h>

#include <algorithm>
#include <map>
#include <thread>

#include "kv/files.h"
#include "kv/reclaim.h"
#include "kv/recovery.h"

namespace ephpm::kv {
namespace {

using Txn = std::unique_ptr<MDB_txn, decltype(&mdb_txn_abort)>;

constexpr unsigned kMaxReaders = 4096;
constexpr std::chrono::seconds kWaitForReaders{10};
// A page that a transaction has freed can be used by the second one after it.
constexpr int kCommitsToFreePages = 2;

std::atomic<unsigned> forks = 0;

// LMDB changes a copy of a page, and keeps the original for as long as anybody may read it.
uint64_t SlackFor(uint64_t memory_limit) { return std::max(memory_limit / 4, uint64_t{4} << 20); }

Txn BeginWriting(MDB_env* env) {
  MDB_txn* txn = nullptr;
  Check(mdb_txn_begin(env, nullptr, 0, &txn));
  return {txn, mdb_txn_abort};
}

// A daemon that has closed its stdout would otherwise echo into the data.
std::vector<UniqueFd> HoldStandardDescriptors() {
  std::vector<UniqueFd> held;
  do held.emplace_back(openat(AT_FDCWD, "/", O_RDONLY | O_CLOEXEC));
  while (held.back().get() >= 0 && held.back().get() <= STDERR_FILENO);
  return held;
}

// LMDB knows a reader by its pid, and the kernel knows the holder of the writers' mutex by its thread id. Both repeat
// from one namespace to the next, so a process that is killed in one could free the mutex under a writer in another.
[[noreturn]] void RefuseOtherNamespace(const std::string& dir) {
  throw Error("the KV store in " + dir +
              " is open in another container (PID namespace), whose process ids can be the same as this one's. "
              "Give each its own kv.path, let them share a PID namespace, or set cluster.redis_url");
}

// LMDB shows that a process lives by record locks on the file's first byte and on that of its pid. A process loses
// those as it closes any descriptor of the file, so a script that copied the folder would have others reset the table
// of readers and the writers' mutex. This swaps them for locks that belong to a mapping, which no child inherits.
void PinLocks(MDB_env* env, const std::string& dir) {
  const std::string path = dir + kDataFile + "-lock";
  // LMDB locks the pid's byte once, for the first reader.
  MDB_txn* txn = nullptr;
  const int code = mdb_txn_begin(env, nullptr, MDB_RDONLY, &txn);
  if (code == EAGAIN) RefuseOtherNamespace(dir);
  Check(code);
  mdb_txn_abort(txn);
  const UniqueFd file = OpenFile(path, O_RDONLY);
  for (const off_t byte : {0, getpid()}) {
    struct flock range = {F_RDLCK, SEEK_SET, byte, 1, 0};
    if (fcntl(file.get(), F_SETLK, &range) != 0 || fcntl(file.get(), F_OFD_SETLK, &range) != 0)
      FailWithErrno("lock " + path);
  }
  void* mapping = mmap(nullptr, 1, PROT_NONE, MAP_SHARED, file.get(), 0);
  if (mapping == MAP_FAILED || madvise(mapping, 1, MADV_DONTFORK) != 0) FailWithErrno("map " + path);
}

}  // namespace

Store& Store::Open(const StoreLocation& place) {
  // Never destroyed: threads may use them while the process exits.
  static auto* const stores = (pthread_atfork(nullptr, nullptr, [] { forks++; }), new std::map<std::string, Store*>);
  static std::mutex mutex;
  const std::lock_guard lock(mutex);
  Store*& store = (*stores)[place.dir];
  if (store == nullptr || store->IsStale()) {
    const auto held = HoldStandardDescriptors();
    const AsOwner owner(place);
    store = new Store(place);
  }
  return *store;
}

void Store::Release(const StoreLocation& place) {
  if (!place.is_durable) return RemoveFolder(place);
  Store& store = Open(place);
  store.Checkpoint();
  Check(mdb_env_sync(store.env_.get(), /*force=*/1));
}

Store::Store(const StoreLocation& place) : place_(place), forks_(forks), locks_(EnterFolder(place)) {
  const std::string data = place.dir + kDataFile;
  if (!locks_.ClaimPidNamespace()) RefuseOtherNamespace(place.dir);
  const bool is_first = locks_.TryLock(Locks::kPresence);
  if (is_first) {
    const bool is_compact = place.is_durable && Recover(place.dir);
    const uint64_t slack = SlackFor(place.memory_limit);
    // It may hold more than the limit, if that has been lowered.
    const uint64_t needed = StatusOf(data).st_size + (is_compact ? slack : 0);
    Shared::Create(place.dir + kSharedFile, {place.memory_limit, std::max(place.memory_limit + slack, needed)});
  }
  OpenEnv(shared_.emplace(place.dir + kSharedFile).sizes().map_bytes);
  if (is_first && place.is_durable) MarkAsChecked(place.dir);
  PinLocks(env_.get(), place.dir);
  locks_.Share(Locks::kPresence);
  locks_.Unlock(Locks::kGate);
}

void Store::OpenEnv(uint64_t map_bytes) {
  const std::string path = place_.dir + kDataFile;
  MDB_env* env = nullptr;
  Check(mdb_env_create(&env));
  env_.reset(env);
  mdb_env_set_maxdbs(env, kTableCount);
  mdb_env_set_maxreaders(env, kMaxReaders);
  mdb_env_set_mapsize(env, map_bytes);
  // So a commit makes no system call, and outlives its process as soon as it is made.
  constexpr unsigned kFlags = MDB_WRITEMAP | MDB_NOSYNC | MDB_NOSUBDIR | MDB_NOTLS;
  const bool is_new = !Exists(path);
  try {
    Check(mdb_env_open(env, path.c_str(), kFlags, 0600), ("open " + path).c_str());
    int fd = -1;
    mdb_env_get_fd(env, &fd);
    fcntl(fd, F_SETFD, FD_CLOEXEC);
    Reserve(fd, map_bytes, path);
  } catch (const Error&) {
    // Its size would be the least that the next attempt could ask for.
    if (is_new) unlink(path.c_str());
    throw;
  }
  mdb_reader_check(env, nullptr);
  Txn txn = BeginWriting(env);
  schema_ = Schema::Open(txn.get(), /*may_create=*/true, place_.is_durable);
  Check(mdb_txn_commit(txn.release()));
}

bool Store::IsInherited() const { return forks_ != forks.load(std::memory_order_relaxed); }

bool Store::IsStale() {
  if (IsInherited()) return true;
  // Every call asks, so the answer must seldom take a system call.
  timespec now = {};
  clock_gettime(CLOCK_MONOTONIC_COARSE, &now);
  const int64_t tenths = now.tv_sec * 10 + now.tv_nsec / 100000000;
  if (looked_at_ != tenths) {
    if (WasDeleted()) was_deleted_ = true;
    looked_at_ = tenths;
  }
  return was_deleted_;
}

// Both files, since LMDB must not open the data twice, and the locks would tell of processes that use the old data.
bool Store::WasDeleted() const {
  int fd = -1;
  mdb_env_get_fd(env_.get(), &fd);
  struct stat status = {};
  return fstat(fd, &status) == 0 && status.st_nlink == 0 && locks_.WereDeleted();
}

Store::Reader::~Reader() {
  if (txn_ != nullptr && !store_.IsInherited()) mdb_txn_abort(txn_);
}

MDB_txn* Store::Reader::Begin() {
  Check(txn_ != nullptr ? mdb_txn_renew(txn_) : mdb_txn_begin(store_.env_.get(), nullptr, MDB_RDONLY, &txn_));
  return txn_;
}

void Store::Write(bool may_evict, const std::function<void(Items&)>& work) {
  for (uint64_t excess = 0; (excess = Attempt(work)) > 0;) {
    if (!MakeRoom(excess, may_evict)) throw Full();
  }
}

bool Store::Sweep() {
  bool found = false;
  Attempt([&found](Items& items) { found = RemoveWaste(items); });
  return found;
}

uint64_t Store::Attempt(const std::function<void(Items&)>& work) {
  const auto [limit, map_bytes] = shared_->sizes();
  // The rest must stay free, or not even a deletion could be written.
  const uint64_t page_limit = map_bytes - SlackFor(limit) / 2;
  for (int setbacks = 0;;) {
    Txn txn = BeginWriting(env_.get());
    Tables tables(txn.get(), schema_);
    Items items(tables, limit);
    const auto excess = [&tables, &items, limit = limit] {
      return tables.growth() > 0 && items.has_put() ? std::max(tables.totals().used, limit) - limit : 0;
    };
    try {
      tables.totals().clock++;
      work(items);
      if (!tables.has_changed()) return 0;
      if (tables.growth() > 0) {
        const uint64_t over = std::max(excess(), std::max(tables.PageBytes(), page_limit) - page_limit);
        if (over > 0) return static_cast<uint64_t>(tables.growth()) > limit ? throw Full() : over;
      }
      tables.SaveTotals();
      Check(mdb_txn_commit(txn.release()));
    } catch (const OutOfPages&) {
      txn.reset();
      if (tables.growth() > static_cast<int64_t>(limit)) throw Full();
      if (excess() > 0) return excess();
      if (!WaitForReaders() && ++setbacks > kCommitsToFreePages) {
        // Rows that cost less than the limit may yet hold all the pages.
        return items.has_put() ? SlackFor(limit) / 2 : throw Full();
      }
      Txn nudge = BeginWriting(env_.get());
      Tables(nudge.get(), schema_).SaveTotals();
      mdb_txn_commit(nudge.release());
      continue;
    }
    // A sleeper looks at the key after it has raised its flag.
    std::atomic_thread_fence(std::memory_order_seq_cst);
    for (const uint64_t hash : items.changed_hashes()) shared_->Wake(hash);
    return 0;
  }
}

bool Store::MakeRoom(uint64_t bytes, bool may_evict) {
  bool has_freed = false;
  for (auto left = static_cast<int64_t>(bytes); left > 0; has_freed = true) {
    bool found = false;
    int64_t growth = 0;
    Attempt([&](Items& items) {
      found = RemoveWaste(items) || (may_evict && Evict(items, *shared_, left));
      growth = items.tables().growth();
    });
    if (!found) break;
    left += growth;
  }
  return has_freed;
}

// Returns whether any was behind, and keeping pages from being used again.
bool Store::WaitForReaders() {
  MDB_envinfo info = {};
  mdb_env_info(env_.get(), &info);
  struct Search {
    size_t latest;
    bool found;
  } search = {info.me_last_txnid, false};
  // A line has the pid, the thread, and the transaction or "-".
  const auto look = [](const char* line, void* context) {
    auto* search = static_cast<Search*>(context);
    const size_t txn = strtoull(line + std::string_view(line).rfind(' ') + 1, nullptr, 10);
    if (txn > 0 && txn < search->latest) search->found = true;
    return 0;
  };
  const auto deadline = std::chrono::steady_clock::now() + kWaitForReaders;
  for (bool waited = false;; waited = true) {
    int dead = 0;
    mdb_reader_check(env_.get(), &dead);
    search.found = false;
    mdb_reader_list(env_.get(), look, &search);
    if (!search.found) return waited || dead > 0;
    if (std::chrono::steady_clock::now() > deadline)
      throw Error("the KV store has no free page, because a process has been reading it for 10 s. Is one stopped?");
    std::this_thread::sleep_for(std::chrono::microseconds(200));
  }
}

void Store::Checkpoint() {
  const AsOwner owner(place_);
  Locks turn(place_.dir);
  while (!turn.Lock(Locks::kCheckpoint)) continue;
  const uint64_t clock = Reader(*this).Read([](Items& items) { return items.tables().clock(); });
  if (shared_->checkpointed() == clock) return;
  WriteCopy(env_.get(), place_.dir + kCheckpointFile);
  shared_->checkpointed() = clock;
}

}  // namespace ephpm::kv
