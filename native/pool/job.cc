#include "pool/job.h"

#include <algorithm>
#include <cerrno>
#include <cstring>
#include <stdexcept>

namespace ephpm {

std::shared_ptr<Job> Job::Unpack(std::string_view* packed) {
  auto job = std::make_shared<Job>();
  wire::RequestHeader& header = job->header_;
  if (packed->size() < sizeof header) throw std::invalid_argument("a packed request is cut short");
  memcpy(&header, packed->data(), sizeof header);
  packed->remove_prefix(sizeof header);
  job->body_file_ = UniqueFd(header.body_fd);

  const uint64_t size = header.text_size + (header.body_fd < 0 ? job->body_size() : 0);
  if (packed->size() < size) throw std::invalid_argument("a packed request is cut short");
  job->data_ = packed->substr(0, size);
  packed->remove_prefix(size);
  return job;
}

size_t Job::ReadBody(char* buffer, size_t size) {
  size = std::min<uint64_t>(size, body_size() - body_offset_);
  size_t done = header_.body_fd < 0 ? body_in_memory().copy(buffer, size, body_offset_) : 0;
  // PHP takes a short read for the end of the body.
  while (done < size) {
    const ssize_t count = pread(body_file_.get(), buffer + done, size - done, static_cast<off_t>(body_offset_ + done));
    if (count < 0 && errno == EINTR) continue;
    if (count <= 0) break;
    done += count;
  }
  body_offset_ += done;
  return done;
}

bool Job::ReserveOutput(size_t size) {
  std::unique_lock lock(mutex_);
  window_.wait(lock, [this] { return aborted_ || unacknowledged_ < kOutputWindow; });
  unacknowledged_ += size;
  return !aborted_;
}

void Job::Acknowledge(size_t size) {
  const std::lock_guard lock(mutex_);
  unacknowledged_ -= std::min(size, unacknowledged_);
  window_.notify_one();
}

void Job::Abort() {
  const std::lock_guard lock(mutex_);
  aborted_ = true;
  window_.notify_one();
}

}  // namespace ephpm
