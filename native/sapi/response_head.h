#pragma once

#include <functional>
#include <string>
#include <string_view>

#include "common/php_api.h"

namespace ephpm {

struct HeaderLine {
  std::string_view name;
  std::string_view value;
};

// Splits what was given to header(), and trims both parts. Without a colon the name is empty.
HeaderLine SplitHeader(const sapi_header_struct& header);

// Writes the reason phrase and headers to `packed`, as wire.h describes, and returns the status.
// What HTTP cannot carry is left out, and reported. `interim` is a 1xx status, or 0 for the final head.
uint32_t PackResponseHead(const sapi_headers_struct& headers, uint32_t interim, std::string* packed,
                          const std::function<void(const std::string&)>& report);

}  // namespace ephpm
