#pragma once

#include "sapi/exchange.h"

namespace ephpm {

// As a request starts: makes the body that the event loop has stored the one behind php://input, unless one of PHP's
// parsers reads it. PHP would copy it to a temp file of its own, and carry on with part of it if that disk is full.
void AdoptUnparsedBody(Exchange& exchange);

}  // namespace ephpm
