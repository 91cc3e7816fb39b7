#pragma once

#include <chrono>
#include <condition_variable>
#include <mutex>
#include <string>
#include <string_view>

namespace ephpm {

// Writes to stdout or stderr from a thread of its own. They must block, for PHP and its children, and the event loop
// must not. What cannot be written, to a full disk or a closed pipe, is dropped.
class OutputQueue {
 public:
  static constexpr size_t kMaxBacklog = size_t{8} << 20;

  // It lives as long as the process, since its thread may be stuck in a write.
  static OutputQueue& Of(int fd);

  // False if the backlog has no room for it.
  bool Add(std::string_view text);
  size_t backlog();
  // Returns when all is written, or the reader has taken nothing for `patience`.
  void Flush(std::chrono::milliseconds patience);

 private:
  explicit OutputQueue(int fd);

  [[noreturn]] void Run();
  std::string_view NextPiece(std::string_view text) const;
  void Write(std::string_view piece) const;

  const int fd_;
  bool is_pipe_ = false;
  // Protects what follows.
  std::mutex mutex_;
  std::condition_variable has_text_;
  std::condition_variable has_written_;
  std::string waiting_;
  // With what the thread has taken and not yet written.
  size_t backlog_ = 0;
};

}  // namespace ephpm
