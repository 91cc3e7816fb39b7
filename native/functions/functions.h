#pragma once

#include "common/php_api.h"

namespace ephpm {

// The functions of server.stub.php.
const zend_function_entry* ServerFunctions();

// Those of everywhere.stub.php, which the CLI has too. Call from the extension's start-up.
void RegisterCommonFunctions(int module_number);

// RegisterCommonFunctions() calls these, for exception.stub.php, kv.stub.php and session.save_handler.
void RegisterExceptionClass();
void RegisterKvFunctions();
void RegisterSessionHandler();

}  // namespace ephpm
