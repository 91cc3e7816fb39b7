#pragma once

#include "common/php_api.h"
#include "pool/outbox.h"

namespace ephpm {

// The SAPI. `outbox` takes what PHP logs outside its threads, and must outlive PHP.
sapi_module_struct DefineSapi(Outbox& outbox);

}  // namespace ephpm
