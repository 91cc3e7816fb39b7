#include "pool/scoreboard.h"

#include <sys/mman.h>

#include <mutex>
#include <vector>

#include "common/unique_fd.h"

namespace ephpm {
namespace {

constexpr size_t kLines = 4096;

// Protects free_lines.
std::mutex mutex;
std::vector<char*> free_lines;

}  // namespace

void ScoreboardLine::Share(int fd) {
  const UniqueFd file(fd);
  if (ftruncate(fd, kLines * kSize) != 0) return;
  void* memory = mmap(nullptr, kLines * kSize, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
  if (memory == MAP_FAILED) return;
  for (size_t line = kLines; line-- > 0;) free_lines.push_back(static_cast<char*>(memory) + line * kSize);
}

ScoreboardLine::ScoreboardLine() : text_(private_text_) {
  const std::lock_guard lock(mutex);
  if (free_lines.empty()) return;
  text_ = free_lines.back();
  free_lines.pop_back();
}

ScoreboardLine::~ScoreboardLine() {
  text_[0] = '\0';
  const std::lock_guard lock(mutex);
  if (text_ != private_text_) free_lines.push_back(text_);
}

}  // namespace ephpm
