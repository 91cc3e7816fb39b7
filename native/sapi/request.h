#pragma once

#include <array>
#include <string>
#include <string_view>
#include <vector>

#include "pool/wire.h"

namespace ephpm {

// The text of a packed request, split. Every view is followed by a NUL, and points into the job.
class Request {
 public:
  struct Pair {
    std::string_view name;
    std::string_view value;
  };

  void Parse(std::string_view text);

  std::string_view operator[](wire::Field field) const { return fields_[field]; }
  // Names are in lower case, and repeats arrive joined.
  const std::vector<Pair>& headers() const { return headers_; }
  // What rules have set for this request.
  const std::vector<Pair>& variables() const { return variables_; }
  const std::vector<Pair>& ini() const { return ini_; }
  // Null if the request has none.
  const char* FindHeader(std::string_view name) const;

 private:
  std::array<std::string_view, wire::kFieldCount> fields_;
  std::vector<Pair> headers_;
  std::vector<Pair> variables_;
  std::vector<Pair> ini_;
};

}  // namespace ephpm
