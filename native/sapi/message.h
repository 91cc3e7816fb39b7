// A job that brings a worker's callback a value in place of a request, and takes its result back.
#pragma once

#include "sapi/exchange.h"

namespace ephpm {

// Calls back with the message of the Exchange's job. May bail out, or return with an exception.
void HandleMessage(Exchange& exchange, zend_fcall_info* callback, zend_fcall_info_cache* cache);

}  // namespace ephpm
