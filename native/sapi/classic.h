#pragma once

#include "isolation/environment.h"
#include "pool/pool.h"

namespace ephpm {

// The life of a thread that runs each request's script from a clean state, as PHP-FPM does.
void RunClassicThread(Pool& pool, const Variables& variables);

}  // namespace ephpm
