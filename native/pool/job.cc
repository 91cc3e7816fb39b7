#include "pool/job.h"

#include <algorithm>
#include <cerrno>
#include <cstring>
#include <stdexcept>

namespace ephpm {
namespace {

// A tiny chunk costs the event loop as much as this many bytes, and must fill the window as fast.
size_t Weight(size_t size) { return size == 0 ? 0 : std::max<size_t>(size, 1024); }

}  // namespace

std::shared_ptr<Job> Job::Unpack(std::string_view* packed) {
  auto job = std::make_shared<Job>();
  wire::RequestHeader& header = job->header_;
  if (packed->size() < sizeof header) throw std::invalid_argument("a packed request is cut short");
  memcpy(&header, packed->data(), sizeof header);
  packed->remove_prefix(sizeof header);
  job->body_file_ = UniqueFd(std::max(header.body_fd, -1));

  const uint64_t size = header.text_size + (header.body_fd < 0 ? static_cast<uint64_t>(header.body_size) : 0);
  if (packed->size() < size) throw std::invalid_argument("a packed request is cut short");
  job->data_ = packed->substr(0, size);
  packed->remove_prefix(size);
  return job;
}

bool Job::IsUnwanted() const {
  if (!aborted_) return false;
  static_assert(wire::kMethod == 0);
  const std::string_view method = text().substr(0, text().find('\0'));
  return is_message() || method == "GET" || method == "HEAD";
}

size_t Job::ReadBody(char* buffer, size_t size) {
  size = std::min<uint64_t>(size, body_size() - body_offset_);
  size_t done = header_.body_fd < 0 ? body_in_memory().copy(buffer, size, body_offset_) : 0;
  // PHP takes a short read for the end of the body.
  while (done < size && (!read_ahead_.empty() || ReadAhead(body_offset_ + done))) {
    const size_t count = read_ahead_.copy(buffer + done, size - done);
    read_ahead_.remove_prefix(count);
    done += count;
  }
  body_offset_ += done;
  return done;
}

// PHP's parser of uploads asks for 5 KB at a time.
bool Job::ReadAhead(uint64_t offset) {
  read_buffer_.resize(kReadAhead);
  ssize_t count = 0;
  do {
    count = pread(body_file_.get(), read_buffer_.data(), kReadAhead, static_cast<off_t>(offset));
  } while (count < 0 && errno == EINTR);
  read_ahead_ = std::string_view(read_buffer_).substr(0, std::max<ssize_t>(count, 0));
  return count > 0;
}

bool Job::ReserveOutput(size_t size) {
  std::unique_lock lock(mutex_);
  window_.wait(lock, [this] { return aborted_ || unacknowledged_ < kOutputWindow; });
  unacknowledged_ += Weight(size);
  return !aborted_;
}

void Job::Acknowledge(size_t size) {
  const std::lock_guard lock(mutex_);
  unacknowledged_ -= std::min(Weight(size), unacknowledged_);
  window_.notify_one();
}

void Job::Abort() {
  const std::lock_guard lock(mutex_);
  aborted_ = true;
  window_.notify_one();
}

}  // namespace ephpm
