#pragma once

#include <string>
#include <string_view>
#include <vector>

namespace ephpm {

// The shared extensions that this build carries, such as redis. PHP loads each as it starts, unless php.ini or the
// project has loaded another build of it.
std::vector<std::string> BundledFiles(const std::string& extension_dir);

// Forking, signal handlers and the terminal are for the CLI. Debian's PHP-FPM has no pcntl either.
inline bool IsCliOnly(std::string_view extension) { return extension == "pcntl" || extension == "readline"; }

// Call before PHP starts. Without it, none is loaded.
void LoadBundledFrom(const std::string& extension_dir);

}  // namespace ephpm
