// How a PHP value crosses to JavaScript and back. src/engine/values.ts is the other side. Numbers are little-endian.
#pragma once

#include <cstdint>
#include <cstring>
#include <string_view>

namespace ephpm::bridge {

// The first byte of a value.
enum class Tag : uint8_t {
  kNull,
  kFalse,
  kTrue,
  // Eight bytes follow these two.
  kInt,
  kFloat,
  // A 32-bit count follows these three, and then as many bytes, values, or keys with their values.
  kString,
  kList,
  kMap,
  // Its class's name as a kString, then its id as a kInt.
  kObject,
};

constexpr size_t kMaxDepth = 512;
constexpr size_t kMaxBytes = size_t{64} << 20;

// A place in packed values, which only our own TypeScript writes. Past the end, it reads zeros.
class Cursor {
 public:
  explicit Cursor(std::string_view bytes) : rest_(bytes) {}

  template <typename T>
  T Raw() {
    T value = {};
    const std::string_view bytes = Take(sizeof value);
    if (bytes.size() == sizeof value) memcpy(&value, bytes.data(), sizeof value);
    return value;
  }
  std::string_view RawText() { return Take(Raw<uint32_t>()); }

  // These skip the tag, for a value whose type is known.
  bool Bool() { return Raw<Tag>() == Tag::kTrue; }
  int64_t Int() { return Untagged().Raw<int64_t>(); }
  uint32_t Count() { return Untagged().Raw<uint32_t>(); }
  std::string_view Text() { return Untagged().RawText(); }

 private:
  Cursor& Untagged() {
    Take(sizeof(Tag));
    return *this;
  }

  std::string_view Take(size_t size) {
    const std::string_view taken = rest_.substr(0, size);
    rest_.remove_prefix(taken.size());
    return taken;
  }

  std::string_view rest_;
};

}  // namespace ephpm::bridge
