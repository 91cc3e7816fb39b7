// HTTP/1's syntax, as Boost.Beast reads it. What a request's headers mean is decided in src/http.
#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <stdexcept>
#include <string_view>

namespace ephpm::http {

// The message says what is wrong, and quotes nothing of the request.
class SyntaxError : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

// Where the parts of a head are, counted from its first byte. The method starts there, and one space follows it.
struct HeadLayout {
  struct Field {
    uint32_t name_start, name_end, value_start, value_end;
  };
  // A longer head is never complete.
  static constexpr size_t kMaxBytes = size_t{64} << 10;
  // The shortest is "a:\r\n".
  static constexpr size_t kMaxFields = kMaxBytes / 4;

  uint32_t method_end;
  uint32_t target_end;
  uint32_t minor_version;
  uint32_t field_count;
  Field fields[kMaxFields];
};

// Returns the size of the request head that `input` starts with, or 0 if more of it must come. Throws SyntaxError.
size_t ParseHead(std::string_view input, HeadLayout* layout);

// Decodes one chunked body. Extensions and trailers are checked, and dropped.
class ChunkedDecoder {
 public:
  struct Progress {
    // The caller passes what was not consumed again, in front of the next bytes.
    size_t consumed;
    // This many bytes of the body are now at the start of the input.
    size_t decoded;
    bool done;
  };
  // For a chunk's size and extensions, and for the last chunk with the trailers.
  static constexpr size_t kMaxFramingBytes = size_t{16} << 10;

  ChunkedDecoder();
  ChunkedDecoder(const ChunkedDecoder&) = delete;
  ChunkedDecoder& operator=(const ChunkedDecoder&) = delete;
  ~ChunkedDecoder();

  // Works in place. Throws SyntaxError, and must not be called after that, or once it is done.
  Progress Decode(char* input, size_t size);

 private:
  class Parser;
  std::unique_ptr<Parser> parser_;
};

}  // namespace ephpm::http
