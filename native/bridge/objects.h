// PHP objects that stand for JavaScript ones. src/features/extensions/objects.ts holds those, until it hears of their
// release.
#pragma once

#include <cstdint>
#include <string_view>

#include "common/php_api.h"

namespace ephpm::bridge {

// Makes the objects of a class such stand-ins. Call while PHP starts.
void StandForJavaScript(zend_class_entry* type);

// 0 for any other object, and for one whose constructor has not succeeded.
int64_t IdOf(zend_object* object);

// Completes a constructor.
void Bind(zend_object* object, int64_t id);

// The object with this id, which is made if the script has none. May bail out.
void FindOrWrap(std::string_view class_name, int64_t id, zval* object);

}  // namespace ephpm::bridge
