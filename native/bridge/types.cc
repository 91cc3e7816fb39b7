#include "bridge/types.h"

#include <algorithm>
#include <cmath>

namespace ephpm::bridge {
namespace {

bool Admits(const Type& type, const zval* value) {
  if ((type.mask == 0 && type.classes.empty()) || (type.mask & (1U << Z_TYPE_P(value))) != 0) return true;
  // The classes are final.
  return Z_TYPE_P(value) == IS_OBJECT &&
         std::find(type.classes.begin(), type.classes.end(), ZSTR_VAL(Z_OBJCE_P(value)->name)) != type.classes.end();
}

const char* TypeName(const zval* value) {
  return Z_TYPE_P(value) == IS_OBJECT ? ZSTR_VAL(Z_OBJCE_P(value)->name) : zend_zval_type_name(value);
}

// With the deprecation notice that internal functions give.
bool ConvertNull(uint32_t mask, uint32_t number, zval* argument) {
  zend_long whole = 0;
  double real = 0;
  zend_string* text = nullptr;
  bool truth = false;
  if ((mask & MAY_BE_LONG) != 0 && zend_parse_arg_long_weak(argument, &whole, number)) {
    ZVAL_LONG(argument, whole);
  } else if (EG(exception) == nullptr && (mask & MAY_BE_DOUBLE) != 0 &&
             zend_parse_arg_double_weak(argument, &real, number)) {
    ZVAL_DOUBLE(argument, real);
  } else if (EG(exception) == nullptr && (mask & MAY_BE_STRING) != 0) {
    zend_parse_arg_str_weak(argument, &text, number);
  } else if (EG(exception) == nullptr && (mask & MAY_BE_BOOL) == MAY_BE_BOOL &&
             zend_parse_arg_bool_weak(argument, &truth, number)) {
    ZVAL_BOOL(argument, truth);
  }
  return Z_TYPE_P(argument) != IS_NULL;
}

}  // namespace

bool FitArgument(const Type& type, zend_type shown, uint32_t number, zval* argument) {
  if (Admits(type, argument)) return true;
  const bool strict = ZEND_ARG_USES_STRICT_TYPES();
  const bool converted = Z_TYPE_P(argument) == IS_NULL
                             ? !strict && ConvertNull(type.mask, number, argument)
                             : zend_verify_scalar_type_hint(type.mask, argument, strict, /*is_internal_arg=*/false);
  if (EG(exception) != nullptr) return false;
  if (converted) return true;
  zend_string* expected = zend_type_to_string(shown);
  zend_argument_type_error(number, "must be of type %s, %s given", ZSTR_VAL(expected), TypeName(argument));
  zend_string_release(expected);
  return false;
}

void FitResult(const char* function, const Type& type, zend_type shown, zval* result) {
  if (Admits(type, result) || (type.mask == MAY_BE_VOID && Z_TYPE_P(result) == IS_NULL)) return;
  // JavaScript has one kind of number.
  if (Z_TYPE_P(result) == IS_LONG && (type.mask & MAY_BE_DOUBLE) != 0) return convert_to_double(result);
  if (Z_TYPE_P(result) == IS_DOUBLE && (type.mask & MAY_BE_LONG) != 0 &&
      std::trunc(Z_DVAL_P(result)) == Z_DVAL_P(result) && ZEND_DOUBLE_FITS_LONG(Z_DVAL_P(result))) {
    return convert_to_long(result);
  }
  zend_string* expected = zend_type_to_string(shown);
  zend_type_error("%s(): Return value must be of type %s, %s returned", function, ZSTR_VAL(expected), TypeName(result));
  zend_string_release(expected);
  zval_ptr_dtor(result);
  ZVAL_NULL(result);
}

}  // namespace ephpm::bridge
