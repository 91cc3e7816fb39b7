// By database, since in the other one such a name could be a stored function's.
const byKind = (both: string, mysql: string, postgres: string): Record<'mysql' | 'postgres', ReadonlySet<string>> => {
  const words = (own: string): Set<string> => new Set(`${both} ${own}`.trim().split(/\s+/));
  return { mysql: words(mysql), postgres: words(postgres) };
};

/** Built-in functions that change nothing, and the keywords and types that a bracket may follow. */
export const PURE_FUNCTIONS = byKind(
  `all and any as between by case distinct else except exists from group having in intersect interval join like limit
  not on or over row select set some then union using values when where

  char character decimal numeric timestamp varchar varying

  avg bit_and bit_or count dense_rank first_value lag last_value lead max min ntile rank row_number stddev sum variance
  cast coalesce convert greatest least nullif abs ceil ceiling exp floor ln log mod pow power round sign sqrt

  ascii char_length concat concat_ws format left length lower lpad ltrim md5 octet_length position regexp_replace repeat
  replace reverse right rpad rtrim substr substring trim upper

  current_date current_timestamp date extract now time`,

  `against binary datetime index key match value

  elt field find_in_set group_concat if ifnull isnull rand truncate hex instr lcase locate sha1 sha2 substring_index ucase unhex

  convert_tz curdate date_add date_format date_sub datediff day dayofmonth dayofweek dayofyear from_unixtime hour minute
  month quarter second str_to_date timestampdiff unix_timestamp utc_timestamp week weekday year

  json_array json_arrayagg json_contains json_contains_path json_extract json_length json_object json_unquote json_value`,

  `array filter ilike lateral materialized offset

  array_agg bool_and bool_or every percentile_cont string_agg random trunc initcap regexp_like split_part strpos
  age date_part date_trunc to_char to_date to_timestamp

  array_length array_to_string cardinality generate_series json_agg json_array_length json_build_object json_object
  jsonb_agg jsonb_array_length jsonb_build_object plainto_tsquery row_to_json to_json to_jsonb to_tsquery to_tsvector
  ts_rank unnest websearch_to_tsquery`,
);

/** These change nothing either, and tell of the server or the session that runs them. */
export const LOCAL_FUNCTIONS = byKind(
  'current_user version',
  'connection_id database schema user',
  'current_database current_schema current_setting inet_server_addr inet_server_port pg_backend_pid pg_is_in_recovery',
);
