#pragma once

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <cstdint>
#include <memory>
#include <mutex>
#include <string>
#include <string_view>

#include "common/unique_fd.h"
#include "pool/wire.h"

namespace ephpm {

// One request, shared by the event loop and the PHP thread that runs it.
class Job {
 public:
  // Takes the first request off `packed`. Throws std::invalid_argument if it is cut short.
  static std::shared_ptr<Job> Unpack(std::string_view* packed);

  uint32_t id() const { return header_.id; }
  uint32_t pool() const { return header_.pool; }
  bool is_message() const { return header_.body_fd == wire::kMessage; }
  uint64_t body_size() const { return is_message() ? 0 : static_cast<uint64_t>(header_.body_size); }
  std::chrono::steady_clock::time_point submitted() const { return submitted_; }

  // Whether it need not be started. A request that may change something still runs after its client has left.
  bool IsUnwanted() const;

  // For the PHP thread.
  std::string_view text() const { return std::string_view(data_).substr(0, header_.text_size); }
  // The body, or the message, is in one of these two.
  std::string_view body_in_memory() const { return std::string_view(data_).substr(header_.text_size); }
  UniqueFd& body_file() { return body_file_; }
  size_t ReadBody(char* buffer, size_t size);
  // Counts `size` bytes as on their way, first waiting while too many are. False once the client is gone.
  bool ReserveOutput(size_t size);

  // For the event loop.
  void Acknowledge(size_t size);
  void Abort();

 private:
  static constexpr size_t kOutputWindow = size_t{1} << 20;
  static constexpr size_t kReadAhead = size_t{64} << 10;

  bool ReadAhead(uint64_t offset);

  wire::RequestHeader header_ = {};
  const std::chrono::steady_clock::time_point submitted_ = std::chrono::steady_clock::now();
  std::string data_;
  UniqueFd body_file_;
  uint64_t body_offset_ = 0;
  std::string read_buffer_;
  // The part of read_buffer_ that follows body_offset_.
  std::string_view read_ahead_;

  // Protects unacknowledged_, and orders writes of aborted_ with the waits on window_.
  std::mutex mutex_;
  std::condition_variable window_;
  size_t unacknowledged_ = 0;
  std::atomic<bool> aborted_ = false;
};

}  // namespace ephpm
