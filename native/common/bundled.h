#pragma once

#include <string>
#include <vector>

namespace ephpm {

// The shared extensions that this build carries, such as redis. PHP loads each as it starts, unless php.ini or the
// project has loaded another build of it.
std::vector<std::string> BundledFiles(const std::string& extension_dir);

// Call before PHP starts. Without it, none is loaded.
void LoadBundledFrom(const std::string& extension_dir);

}  // namespace ephpm
