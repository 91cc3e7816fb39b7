#pragma once

#include <string_view>

#include "common/php_api.h"

namespace ephpm {

// The frame of the internal function `name`, if that is what the calling thread is running. A library's own threads
// may call this too.
inline zend_execute_data* CurrentCallOf(std::string_view name) {
  zend_execute_data* frame = tsrm_get_ls_cache() != nullptr ? EG(current_execute_data) : nullptr;
  const zend_function* function = frame != nullptr ? frame->func : nullptr;
  if (function == nullptr || function->type != ZEND_INTERNAL_FUNCTION || function->common.scope != nullptr)
    return nullptr;
  const zend_string* actual = function->common.function_name;
  return actual != nullptr && name == std::string_view(ZSTR_VAL(actual), ZSTR_LEN(actual)) ? frame : nullptr;
}

// Null unless the call has that argument, counted from 1, and it is a string.
inline const char* StringArgument(zend_execute_data* frame, uint32_t number) {
  if (frame == nullptr || ZEND_CALL_NUM_ARGS(frame) < number) return nullptr;
  const zval* argument = ZEND_CALL_ARG(frame, number);
  return Z_TYPE_P(argument) == IS_STRING ? Z_STRVAL_P(argument) : nullptr;
}

}  // namespace ephpm
