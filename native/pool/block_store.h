#pragma once

#include <cstdint>
#include <mutex>
#include <optional>
#include <string_view>
#include <vector>

#include "pool/wire.h"

namespace ephpm {

// Memory that JavaScript sees too, in blocks that are used again. Long output goes through it from a PHP thread to the
// socket with no further copy, and leaves nothing for the garbage collector. src/engine/blocks.ts is the other side.
class BlockStore {
 public:
  // `memory` must outlive this object.
  BlockStore(char* memory, size_t size) : memory_(memory) {
    for (size_t block = size / wire::kBlockSize; block-- > 0;) free_.push_back(block);
  }

  // Copies `data`, of at most a block's size. Nothing if all blocks are in use.
  std::optional<uint32_t> Fill(std::string_view data) {
    std::unique_lock lock(mutex_);
    if (free_.empty()) return std::nullopt;
    // The last one freed, so that pages which are never needed are never touched.
    const uint32_t block = free_.back();
    free_.pop_back();
    lock.unlock();
    data.copy(memory_ + size_t{block} * wire::kBlockSize, wire::kBlockSize);
    return block;
  }

  void Release(uint32_t block) {
    const std::lock_guard lock(mutex_);
    free_.push_back(block);
  }

 private:
  char* const memory_;
  // Protects free_.
  std::mutex mutex_;
  std::vector<uint32_t> free_;
};

}  // namespace ephpm
