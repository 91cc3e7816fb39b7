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
  struct Header {
    // Lower case. Repeats arrive joined.
    std::string_view name;
    std::string_view value;
  };

  void Parse(std::string_view text);

  std::string_view operator[](wire::Field field) const { return fields_[field]; }
  const std::vector<Header>& headers() const { return headers_; }
  // Null if the request has none.
  const char* FindHeader(std::string_view name) const;

 private:
  std::array<std::string_view, wire::kFieldCount> fields_;
  std::vector<Header> headers_;
};

}  // namespace ephpm
