#pragma once

#include <string>
#include <string_view>

#include "common/php_api.h"

namespace ephpm {

// Writes one value into the table that PHP hands to a SAPI's ini_defaults hook. php.ini overrides it.
void SetIniDefault(HashTable* configuration, std::string_view name, std::string_view value);

// The defaults that the server and the CLI share. `body_limit` is server.max_body_size as an ini quantity.
void SetSharedIniDefaults(HashTable* configuration, const std::string& extension_dir, std::string_view body_limit);

}  // namespace ephpm
