// Freeing space. Each call does a little, so that its transaction is short.
#pragma once

#include "kv/items.h"
#include "kv/shared.h"

namespace ephpm::kv {

// Garbage, or keys that have expired. It only reads.
bool HasWaste(Items& items);
// False if there was none.
bool RemoveWaste(Items& items);

// Removes the least recently used of a random sample of keys, and stops once `bytes` are free. False if there is no
// key.
bool Evict(Items& items, Shared& shared, uint64_t bytes);

}  // namespace ephpm::kv
