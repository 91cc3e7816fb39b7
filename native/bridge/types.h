// PHP leaves it to an internal function to enforce its declared types. `shown` is the same type, as PHP has it.
#pragma once

#include "bridge/manifest.h"

namespace ephpm::bridge {

// Converts the argument as PHP's own functions would. False with an exception. May run PHP code, and bail out.
bool FitArgument(const Type& type, zend_type shown, uint32_t number, zval* argument);

// OPcache compiles callers on the word of a return type, so a result that does not fit becomes null and an exception.
void FitResult(const char* function, const Type& type, zend_type shown, zval* result);

}  // namespace ephpm::bridge
