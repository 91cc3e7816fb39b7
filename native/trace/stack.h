#pragma once

#include <string>
#include <vector>

#include "common/php_api.h"

namespace ephpm {

struct StackFrame {
  // Empty for a file's own code.
  std::string function;
  // Where it is now. Empty for an internal function.
  std::string file;
  uint32_t line;
};

// The PHP stack of another thread, innermost first, given its EG(current_execute_data). That thread is neither stopped
// nor signalled, so this works while it waits in a call. It is empty where the kernel refuses process_vm_readv().
std::vector<StackFrame> ReadStack(zend_execute_data* const* current);

}  // namespace ephpm
