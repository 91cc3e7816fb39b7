// ephpm's functions as an extension, for the php executable that comes with a libphp from elsewhere.
#include "cli/extensions.h"
#include "common/extension.h"

extern "C" __attribute__((visibility("default"))) zend_module_entry* GetModule() __asm__("get_module");

zend_module_entry* GetModule() { return ephpm::DefineExtension("", nullptr, ephpm::StartCliExtension); }
