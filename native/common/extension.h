#pragma once

#include <string>

#include "common/php_api.h"

namespace ephpm {

// The "ephpm" PHP extension, which also loads OPcache from `extension_dir`. Call once: PHP keeps the pointer.
// `functions` and `on_startup` may be null.
zend_module_entry* DefineExtension(const std::string& extension_dir, const zend_function_entry* functions,
                                   void (*on_startup)(int module_number));

}  // namespace ephpm
