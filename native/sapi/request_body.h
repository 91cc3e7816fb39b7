#pragma once

#include "sapi/exchange.h"

namespace ephpm {

// Makes the body that the event loop has stored the one behind php://input. PHP would copy it to a temp file of its
// own, and carry on with part of it if that disk is full.
void AdoptBody(Exchange& exchange);

}  // namespace ephpm
