#pragma once

#include <string>
#include <string_view>

namespace ephpm {

// What best explains why a worker script did not boot, or has ended: its first fatal error, or else the end of its
// output.
class BootOutput {
 public:
  void Clear() {
    error_.clear();
    output_.clear();
  }

  void NoteError(std::string_view message) {
    if (error_.empty()) error_ = message.substr(0, kMaxSize);
  }

  void NoteOutput(std::string_view text) {
    output_.append(text);
    if (output_.size() > kMaxSize) output_.erase(0, output_.size() - kMaxSize);
  }

  const std::string& error() const { return error_; }
  const std::string& Best() const { return error_.empty() ? output_ : error_; }

 private:
  static constexpr size_t kMaxSize = 8192;

  std::string error_;
  std::string output_;
};

}  // namespace ephpm
