#include "bridge/functions.h"

#include "bridge/call.h"
#include "bridge/objects.h"
#include "bridge/types.h"

namespace ephpm::bridge {
namespace {

// Where in PHP's function, and in each thread's and closure's copy of it, its Function is.
int slot = -1;

bool CheckArguments(zend_execute_data* execute_data, const Function& function) {
  const uint32_t count = ZEND_NUM_ARGS();
  const auto known = static_cast<uint32_t>(function.parameters.size());
  const bool variadic = known > 0 && function.parameters.back().variadic;
  if (count < function.required || (count > known && !variadic)) {
    zend_wrong_parameters_count_error(function.required, variadic ? UINT32_MAX : known);
    return false;
  }
  if ((ZEND_CALL_INFO(execute_data) & ZEND_CALL_HAS_EXTRA_NAMED_PARAMS) != 0) {
    zend_unexpected_extra_named_error();
    return false;
  }
  for (uint32_t i = 0; i < count; i++) {
    const uint32_t place = std::min(i, known - 1);
    if (!FitArgument(function.parameters[place].type, EX(func)->common.arg_info[place].type, i + 1,
                     ZEND_CALL_ARG(execute_data, i + 1)))
      return false;
  }
  return true;
}

ZEND_NAMED_FUNCTION(CallDeclared) {
  const Function& function = *static_cast<const Function*>(EX(func)->internal_function.reserved[slot]);
  if (!CheckArguments(execute_data, function)) return;
  Call call = {function.full_name, ZEND_CALL_ARG(execute_data, 1), ZEND_NUM_ARGS()};
  const bool has_object = EX(func)->common.scope != nullptr && !function.is_static && Z_TYPE_P(ZEND_THIS) == IS_OBJECT;
  if (has_object && function.name == "__construct") {
    call.constructed = Z_OBJ_P(ZEND_THIS);
    if (IdOf(call.constructed) != 0) return zend_throw_error(nullptr, "The object has been constructed already");
  } else if (has_object) {
    call.self = ZEND_THIS;
  }
  if (Invoke(call, return_value))
    FitResult(function.full_name.c_str(), function.returns, EX(func)->common.arg_info[-1].type, return_value);
}

}  // namespace

bool FunctionTable::Prepare() {
  slot = zend_get_resource_handle("ephpm");
  return slot >= 0;
}

FunctionTable::FunctionTable(const std::vector<Function>& functions) : functions_(functions) {
  for (const Function& function : functions) {
    std::vector<zend_internal_arg_info>& list = parameters_.emplace_back();
    // The first is about the function, and has a count in place of a name.
    list.push_back({reinterpret_cast<const char*>(uintptr_t{function.required}), TypeOf(function.returns, 0), nullptr});
    for (const auto& [name, type, variadic, default_value] : function.parameters) {
      list.push_back({name.c_str(), TypeOf(type, variadic ? _ZEND_IS_VARIADIC_BIT : 0),
                      default_value.empty() ? nullptr : default_value.c_str()});
    }
    zend_function_entry& entry = entries_.emplace_back();
    entry.fname = function.name.c_str();
    entry.handler = CallDeclared;
    entry.arg_info = list.data();
    entry.num_args = function.parameters.size();
    entry.flags = ZEND_ACC_PUBLIC | (function.is_static ? ZEND_ACC_STATIC : 0);
  }
  entries_.emplace_back();
}

void FunctionTable::Connect(const HashTable* registered) const {
  for (const Function& function : functions_) {
    auto* found =
        static_cast<zend_function*>(zend_hash_str_find_ptr_lc(registered, function.name.data(), function.name.size()));
    found->internal_function.reserved[slot] = const_cast<Function*>(&function);
  }
}

zend_type FunctionTable::TypeOf(const Type& type, uint32_t flags) {
  if (type.classes.empty()) return ZEND_TYPE_INIT_MASK(type.mask | flags);
  std::string& names = class_lists_.emplace_back();
  for (const std::string& name : type.classes) names += (names.empty() ? "" : "|") + name;
  return ZEND_TYPE_INIT_CLASS_CONST_MASK(names.c_str(), type.mask | flags);
}

}  // namespace ephpm::bridge
