#pragma once

#include <string>
#include <string_view>

namespace ephpm::bridge {

// Makes each TypeScript extension of the manifest a PHP module. Call from the start-up of the "ephpm" extension.
// `on_fault` is told of a name that is taken, and then no more is registered. `on_shutdown` may be null.
void DeclareModules(std::string_view manifest, void (*on_fault)(const std::string& message), void (*on_shutdown)());

}  // namespace ephpm::bridge
