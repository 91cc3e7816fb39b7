#pragma once

#include "sapi/exchange.h"

namespace ephpm {

// One whole PHP request: starts it, runs the script that `exchange` names, and shuts it down.
// `prepare` may be null; it runs just before the script.
void RunScript(Exchange& exchange, void (*prepare)());

}  // namespace ephpm
