#include "kv/shared.h"

#include <fcntl.h>
#include <linux/futex.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/syscall.h>

#include <climits>

#include "common/unique_fd.h"
#include "kv/error.h"
#include "kv/files.h"

namespace ephpm::kv {
namespace {

// Less than the smallest key costs.
constexpr uint64_t kBytesPerLastRead = 128;

}  // namespace

void Shared::Create(const std::string& path, Sizes sizes) {
  const UniqueFd file = OpenFile(path, O_RDWR | O_CREAT | O_TRUNC);
  const uint64_t bytes = sizeof(Header) + sizes.memory_limit / kBytesPerLastRead * sizeof(uint32_t);
  Reserve(file.get(), bytes, path);
  if (ftruncate(file.get(), static_cast<off_t>(bytes)) != 0 ||
      pwrite(file.get(), &sizes, sizeof sizes, 0) != sizeof sizes)
    FailWithErrno("write " + path);
}

Shared::Shared(const std::string& path) {
  const UniqueFd file = OpenFile(path, O_RDWR);
  const auto bytes = static_cast<size_t>(StatusOf(path).st_size);
  if (bytes < sizeof(Header) + sizeof(uint32_t)) throw Error(path + " was changed while the KV store was in use");
  void* memory = mmap(nullptr, bytes, PROT_READ | PROT_WRITE, MAP_SHARED, file.get(), 0);
  if (memory == MAP_FAILED) FailWithErrno("map " + path);
  header_ = static_cast<Header*>(memory);
  last_reads_ = reinterpret_cast<std::atomic<uint32_t>*>(header_ + 1);
  last_read_count_ = (bytes - sizeof(Header)) / sizeof(uint32_t);
}

uint32_t Shared::Watch(uint64_t hash) { return header_->signals[hash % kSignals].fetch_or(1) | 1; }

void Shared::Sleep(uint64_t hash, uint32_t watched, std::chrono::milliseconds time) {
  const timespec timeout = {time.count() / 1000, time.count() % 1000 * 1000000};
  syscall(SYS_futex, &header_->signals[hash % kSignals], FUTEX_WAIT, watched, &timeout, nullptr, 0);
}

void Shared::Wake(uint64_t hash) {
  std::atomic<uint32_t>& signal = header_->signals[hash % kSignals];
  uint32_t seen = signal;
  if (seen % 2 == 1 && signal.compare_exchange_strong(seen, seen + 1))
    syscall(SYS_futex, &signal, FUTEX_WAKE, INT_MAX, nullptr, nullptr, 0);
}

}  // namespace ephpm::kv
