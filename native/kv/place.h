#pragma once

#include <sys/types.h>

#include <cstdint>
#include <string>

namespace ephpm::kv {

// Where a site's keys are. locationText() in src/features/kv/location.ts writes the text.
struct StoreLocation {
  // Throws Error.
  static StoreLocation Parse(const std::string& text);

  std::string site;
  // If so, the rest is unset.
  bool is_on_redis = false;
  std::string dir;
  uint64_t memory_limit = 0;
  bool evicts = false;
  // It outlives the machine's uptime.
  bool is_durable = false;
  uid_t uid = 0;
  gid_t gid = 0;
};

}  // namespace ephpm::kv
