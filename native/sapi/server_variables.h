#pragma once

#include "common/php_api.h"

namespace ephpm {

// SAPI callbacks for $_SERVER, $_ENV and getenv().
void RegisterServerVariables(zval* array);
void ImportEnvironment(zval* array);
char* FindRequestVariable(const char* name, size_t length);

}  // namespace ephpm
