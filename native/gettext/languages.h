#pragma once

#include <string>
#include <string_view>
#include <vector>

namespace ephpm::gettext {

// The folders in which glibc would look for a catalog, in its order. `languages` is a locale's name, or several with
// colons between them: "de_AT.UTF-8" gives that, de_AT.utf8, de_AT, de.UTF-8, de.utf8 and de.
std::vector<std::string> FoldersFor(std::string_view languages);

}  // namespace ephpm::gettext
