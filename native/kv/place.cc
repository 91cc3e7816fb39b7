#include "kv/place.h"

#include <algorithm>
#include <cstdlib>
#include <utility>

#include "kv/error.h"

namespace ephpm::kv {

StoreLocation StoreLocation::Parse(const std::string& text) {
  size_t at = 0;
  const auto word = [&text, &at] {
    const size_t end = std::min(text.find(' ', at), text.size());
    const size_t start = std::exchange(at, std::min(end + 1, text.size()));
    return text.substr(start, end - start);
  };
  const auto number = [&word] { return strtoull(word().c_str(), nullptr, 10); };
  StoreLocation place;
  place.site = word();
  const std::string kind = word();
  place.is_on_redis = kind == "redis";
  if (place.is_on_redis) return place;
  place.is_durable = kind == "disk";
  place.evicts = word() == "allkeys-lru";
  place.memory_limit = number();
  place.uid = number();
  place.gid = number();
  place.dir = text.substr(at);
  if (place.memory_limit == 0 || place.dir.empty()) throw Error("_EPHPM_KV names no KV store");
  return place;
}

}  // namespace ephpm::kv
