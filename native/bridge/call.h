// A PHP function's call of its TypeScript body, with values both ways.
#pragma once

#include <string_view>

#include "common/php_api.h"

namespace ephpm::bridge {

// Ephpm\JavaScriptException. Call while PHP starts.
void SetExceptionClass(zend_class_entry* type);

struct Call {
  // As src/engine/host-calls.ts knows it.
  std::string_view name;
  // In the order of the running function's parameters, which errors name.
  const zval* arguments;
  uint32_t count;
  // For a method: it goes before the arguments.
  const zval* self = nullptr;
  // For a constructor: it comes to stand for the result.
  zend_object* constructed = nullptr;
};

// False with an exception. May bail out.
bool Invoke(const Call& call, zval* result);

// Call once this thread's script has ended and its objects are gone.
void EndScript();

}  // namespace ephpm::bridge
