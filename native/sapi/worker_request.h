// An HTTP request inside a worker script: the parts of php_request_startup and php_request_shutdown that concern
// the request, and none of those that concern the script. Each of these may bail out.
#pragma once

#include <string_view>

#include "sapi/exchange.h"

namespace ephpm {

// Call once the Exchange has begun.
void OpenWorkerRequest();

// The time between requests has headers and output too, which go nowhere and to the log.
void OpenIdlePeriod(Exchange& exchange, std::string_view boot_request);

// Ending a request, a boot or an idle period takes two steps. The first runs the script's output and session
// handlers, and returns false if one of them called exit().
bool FlushWorkerRequest();
void CloseWorkerRequest(Exchange& exchange);

// Treats a pending exception as uncaught, and clears it. False if it is an exit(), which is left to unwind.
bool ReportUncaughtException();

}  // namespace ephpm
