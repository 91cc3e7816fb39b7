#include "http/parser.h"

// One of Beast's assertions fails, wrongly, when an empty chunked body arrives byte by byte.
#define BOOST_DISABLE_ASSERTS

#include <algorithm>
#include <boost/beast/http/basic_parser.hpp>
#include <cstring>
#include <limits>

namespace ephpm::http {
namespace {

namespace beast = boost::beast;
using Error = beast::http::error;
using Text = beast::string_view;

const char* Describe(const beast::error_code& error) {
  if (error == Error::bad_method) return "The method is invalid.";
  if (error == Error::bad_target) return "The path is invalid.";
  if (error == Error::bad_version) return "The request line does not end in HTTP/1.0 or HTTP/1.1 and CRLF.";
  if (error == Error::bad_line_ending) return "A line does not end in CRLF.";
  if (error == Error::bad_field) return "A header's name is invalid.";
  if (error == Error::bad_value) return "A header's value is invalid.";
  if (error == Error::bad_content_length) return "Content-Length is invalid, or conflicts with another header.";
  if (error == Error::bad_transfer_encoding) return "Transfer-Encoding conflicts with another header.";
  if (error == Error::bad_chunk) return "A chunk's size is invalid, or is not that of its data.";
  if (error == Error::bad_chunk_extension) return "What follows a chunk's size is invalid.";
  return "The request is malformed.";
}

// Ignores all that it reads.
class RequestParser : public beast::http::basic_parser<true> {
 public:
  RequestParser() {
    header_limit(std::numeric_limits<uint32_t>::max());
    body_limit(std::numeric_limits<uint64_t>::max());
  }

  // Returns how much was consumed.
  size_t Put(std::string_view input) {
    beast::error_code error;
    const size_t consumed = put(boost::asio::const_buffer(input.data(), input.size()), error);
    if (error && error != Error::need_more) throw SyntaxError(Describe(error));
    return consumed;
  }

 private:
  void on_request_impl(beast::http::verb, Text, Text, int, beast::error_code&) override {}
  void on_response_impl(int, Text, int, beast::error_code&) override {}
  void on_field_impl(beast::http::field, Text, Text, beast::error_code&) override {}
#if BOOST_VERSION >= 109000
  void on_trailer_field_impl(beast::http::field, Text, Text, beast::error_code&) override {}
#endif
  void on_header_impl(beast::error_code&) override {}
  void on_body_init_impl(const boost::optional<uint64_t>&, beast::error_code&) override {}
  size_t on_body_impl(Text body, beast::error_code&) override { return body.size(); }
  void on_chunk_header_impl(uint64_t, Text, beast::error_code&) override {}
  size_t on_chunk_body_impl(uint64_t, Text body, beast::error_code&) override { return body.size(); }
  void on_finish_impl(beast::error_code&) override {}
};

class HeadParser final : public RequestParser {
 public:
  HeadParser(const char* start, HeadLayout* layout) : start_(start), layout_(*layout) { layout_.field_count = 0; }

 private:
  void on_request_impl(beast::http::verb, Text method, Text target, int version, beast::error_code&) override {
    layout_.method_end = method.size();
    layout_.target_end = OffsetOf(target) + target.size();
    layout_.minor_version = version % 10;
  }

  void on_field_impl(beast::http::field, Text name, Text value, beast::error_code&) override {
    const uint32_t name_start = OffsetOf(name);
    const uint32_t value_start = value.empty() ? 0 : OffsetOf(value);
    layout_.fields[layout_.field_count++] = {name_start, name_start + static_cast<uint32_t>(name.size()), value_start,
                                             value_start + static_cast<uint32_t>(value.size())};
  }

  // Meaningless for a folded value, which Beast copies, and ParseHead refuses.
  uint32_t OffsetOf(Text text) const {
    return reinterpret_cast<uintptr_t>(text.data()) - reinterpret_cast<uintptr_t>(start_);
  }

  const char* const start_;
  HeadLayout& layout_;
};

}  // namespace

size_t ParseHead(std::string_view input, HeadLayout* layout) {
  HeadParser parser(input.data(), layout);
  const size_t size = parser.Put(input.substr(0, HeadLayout::kMaxBytes));
  if (!parser.is_header_done()) return 0;
  const size_t lines = std::count(input.begin(), input.begin() + size, '\n');
  if (lines != layout->field_count + 2) throw SyntaxError("A header is folded over several lines.");
  return size;
}

class ChunkedDecoder::Parser final : public RequestParser {
 public:
  // Where the next byte of the body goes. It is never ahead of what is being read.
  char* output = nullptr;

 private:
  void on_chunk_header_impl(uint64_t, Text extensions, beast::error_code& error) override {
    // Beast allows it within quotes, where a proxy may take it for the end of the line.
    if (extensions.find('\n') != Text::npos) error = Error::bad_chunk_extension;
  }

  size_t on_chunk_body_impl(uint64_t, Text body, beast::error_code&) override {
    memmove(output, body.data(), body.size());
    output += body.size();
    return body.size();
  }
};

ChunkedDecoder::ChunkedDecoder() : parser_(std::make_unique<Parser>()) {
  // Beast reads a body only after a head.
  parser_->Put("POST / HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n");
}

ChunkedDecoder::~ChunkedDecoder() = default;

ChunkedDecoder::Progress ChunkedDecoder::Decode(char* input, size_t size) {
  std::string_view rest(input, size);
  parser_->output = input;
  while (!rest.empty() && !parser_->is_done()) {
    const size_t consumed = parser_->Put(rest.substr(0, kMaxFramingBytes));
    if (consumed == 0 && rest.size() >= kMaxFramingBytes)
      throw SyntaxError("A chunk's extensions or the trailers are over 16 KB.");
    if (consumed == 0) break;
    rest.remove_prefix(consumed);
  }
  return {size - rest.size(), static_cast<size_t>(parser_->output - input), parser_->is_done()};
}

}  // namespace ephpm::http
