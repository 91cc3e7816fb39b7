#pragma once

#include "common/php_api.h"

namespace ephpm {

// The functions and constants of server.stub.php.
const zend_function_entry* ServerFunctions();
void RegisterServerConstants(int module_number);

}  // namespace ephpm
