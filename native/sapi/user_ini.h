#pragma once

#include "sapi/exchange.h"

namespace ephpm {

// Applies php.ini's [HOST=…] and [PATH=…] sections, and each .user.ini from the document root down to the script.
void ApplyDirectorySettings(Exchange& exchange);

}  // namespace ephpm
