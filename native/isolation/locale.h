#pragma once

namespace ephpm {

// "LC_TIME" for LC_TIME. Null for LC_ALL, and for a number that is no category.
const char* NameOfCategory(int category);

}  // namespace ephpm
