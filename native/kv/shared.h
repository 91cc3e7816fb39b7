#pragma once

#include <atomic>
#include <chrono>
#include <cstdint>
#include <string>

namespace ephpm::kv {

// What the processes of one store share beside its data, for as long as any has it open. It is mapped for good.
class Shared {
 public:
  struct Sizes {
    uint64_t memory_limit;
    // Every process must map the same size: LMDB cuts the file to it.
    uint64_t map_bytes;
  };

  static void Create(const std::string& path, Sizes sizes);
  explicit Shared(const std::string& path);

  Sizes sizes() const { return header_->sizes; }
  // Totals::clock at the latest checkpoint.
  std::atomic<uint64_t>& checkpointed() { return header_->checkpointed; }

  // When a key was last read, by Totals::clock. Reading must not write to LMDB, so this is a table
  // by hash, in which two keys may share a place.
  std::atomic<uint32_t>& LastRead(uint64_t hash) { return last_reads_[hash % last_read_count_]; }

  // Call Watch(), look at the key, and then Sleep(). It ends early if a key with such a hash changes meanwhile.
  uint32_t Watch(uint64_t hash);
  void Sleep(uint64_t hash, uint32_t watched, std::chrono::milliseconds time);
  void Wake(uint64_t hash);

 private:
  static constexpr size_t kSignals = 1024;

  struct Header {
    Sizes sizes;
    std::atomic<uint64_t> checkpointed;
    // Odd while somebody may sleep on it, so that other writes make no system call.
    std::atomic<uint32_t> signals[kSignals];
  };

  Header* header_;
  std::atomic<uint32_t>* last_reads_;
  size_t last_read_count_;
};

}  // namespace ephpm::kv
