#include "sapi/response_head.h"

#include <algorithm>
#include <charconv>

namespace ephpm {
namespace {

constexpr size_t kMaxHeadSize = size_t{1} << 20;

std::string_view Trim(std::string_view text) {
  const size_t first = text.find_first_not_of(" \t");
  return first == std::string_view::npos ? "" : text.substr(first, text.find_last_not_of(" \t") - first + 1);
}

bool Is(std::string_view name, std::string_view expected) {
  return name.size() == expected.size() && strncasecmp(name.data(), expected.data(), name.size()) == 0;
}

bool IsToken(std::string_view name) {
  return !name.empty() && std::all_of(name.begin(), name.end(), [](char c) {
    return (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z') || (c >= '0' && c <= '9') ||
           std::string_view("!#$%&'*+-.^_`|~").find(c) != std::string_view::npos;
  });
}

// The server frames the response and manages the connection, whatever the script says.
bool IsHopByHop(std::string_view name) {
  return Is(name, "Transfer-Encoding") || Is(name, "Connection") || Is(name, "Keep-Alive") || Is(name, "Trailer");
}

bool BelongsIn(int status, std::string_view name) {
  if (Is(name, "Content-Type")) return status >= 200 && status != 304;
  if (Is(name, "Content-Length")) return status >= 200;
  return !Is(name, "Status") && !IsHopByHop(name);
}

void AppendField(std::string* packed, std::string_view text, std::string_view end) {
  const auto start = static_cast<std::ptrdiff_t>(packed->size());
  packed->append(text);
  const auto is_control = [](unsigned char c) { return (c < ' ' && c != '\t') || c == 0x7f; };
  std::replace_if(packed->begin() + start, packed->end(), is_control, ' ');
  packed->append(end);
}

struct Status {
  int code = 0;
  std::string_view reason;
};

// "404 Not Found"
Status ParseStatus(std::string_view text) {
  Status status;
  const char* end = std::from_chars(text.data(), text.data() + text.size(), status.code).ptr;
  status.reason = Trim(text.substr(end - text.data()));
  return status;
}

const sapi_header_struct& HeaderAt(const zend_llist_element* element) {
  return *reinterpret_cast<const sapi_header_struct*>(element->data);
}

// As in PHP-FPM: a status line, else a code other than 200, else a Status header.
Status ChooseStatus(const sapi_headers_struct& headers) {
  if (headers.http_response_code != 200) {
    const char* line = headers.http_status_line != nullptr ? strchr(headers.http_status_line, ' ') : nullptr;
    return line != nullptr ? ParseStatus(Trim(line)) : Status{headers.http_response_code, {}};
  }
  for (const zend_llist_element* element = headers.headers.head; element != nullptr; element = element->next) {
    const HeaderLine header = SplitHeader(HeaderAt(element));
    if (Is(header.name, "Status")) return ParseStatus(header.value);
  }
  return {200, {}};
}

}  // namespace

HeaderLine SplitHeader(const sapi_header_struct& header) {
  const std::string_view line(header.header, header.header_len);
  const size_t colon = line.find(':');
  if (colon == std::string_view::npos) return {};
  return {Trim(line.substr(0, colon)), Trim(line.substr(colon + 1))};
}

uint32_t PackResponseHead(const sapi_headers_struct& headers, uint32_t interim, std::string* packed,
                          const std::function<void(const std::string&)>& report) {
  Status status = interim != 0 ? Status{static_cast<int>(interim), {}} : ChooseStatus(headers);
  if (interim == 0 && (status.code < 200 || status.code > 999)) {
    report("The script set status " + std::to_string(status.code) + ", which cannot end a response. Sent 500.");
    status = {500, {}};
  }
  packed->clear();
  AppendField(packed, status.reason, "\r\n");
  for (const zend_llist_element* element = headers.headers.head; element != nullptr; element = element->next) {
    const auto [name, value] = SplitHeader(HeaderAt(element));
    if (!IsToken(name)) {
      report(std::string("Dropped an invalid response header: ") + HeaderAt(element).header);
    } else if (BelongsIn(status.code, name)) {
      AppendField(packed, name, ": ");
      AppendField(packed, value, "\r\n");
    }
  }
  if (packed->size() <= kMaxHeadSize) return status.code;
  report("The response headers are larger than 1 MB. Sent 500 without them.");
  packed->assign("\r\n");
  return 500;
}

}  // namespace ephpm
