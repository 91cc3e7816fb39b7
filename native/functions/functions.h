#pragma once

#include "common/php_api.h"

namespace ephpm {

// The functions of server.stub.php.
const zend_function_entry* ServerFunctions();

}  // namespace ephpm
