#pragma once

#include "kv/store.h"

namespace ephpm::kv {

// Starts a thread that frees expired keys and writes checkpoints, unless this process has one for the store.
// Not for the CLI, which may fork.
void StartJanitor(Store& store);

}  // namespace ephpm::kv
