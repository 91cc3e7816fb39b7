const words = (text: string): ReadonlySet<string> => new Set(text.trim().split(/\s+/));

/** Built-in functions that change nothing, and the keywords and types that a bracket may follow. */
export const PURE_FUNCTIONS = words(`
  against all and any array as between by case distinct else except exists filter from group having ilike in index
  intersect interval join key lateral like limit match materialized not offset on or over row select set some then union
  using value values when where

  binary char character datetime decimal numeric timestamp varchar varying

  array_agg avg bit_and bit_or bool_and bool_or count dense_rank every first_value group_concat lag last_value lead max
  min ntile percentile_cont rank row_number stddev string_agg sum variance

  cast coalesce convert elt field find_in_set greatest if ifnull isnull least nullif

  abs ceil ceiling exp floor ln log mod pow power rand random round sign sqrt trunc truncate

  ascii char_length concat concat_ws format hex initcap instr lcase left length locate lower lpad ltrim md5 octet_length
  position regexp_like regexp_replace repeat replace reverse right rpad rtrim sha1 sha2 split_part strpos substr substring
  substring_index trim ucase unhex upper

  age convert_tz curdate current_date current_timestamp date date_add date_format date_part date_sub date_trunc datediff
  day dayofmonth dayofweek dayofyear extract from_unixtime hour minute month now quarter second str_to_date time
  timestampdiff to_char to_date to_timestamp unix_timestamp utc_timestamp week weekday year

  array_length array_to_string cardinality generate_series json_agg json_array json_array_length json_arrayagg
  json_build_object json_contains json_contains_path json_extract json_length json_object json_unquote json_value
  jsonb_agg jsonb_array_length jsonb_build_object plainto_tsquery row_to_json to_json to_jsonb to_tsquery to_tsvector
  ts_rank unnest websearch_to_tsquery
`);

/** These change nothing either, and tell of the server or the session that runs them. */
export const LOCAL_FUNCTIONS = words(`
  connection_id current_database current_schema current_setting current_user database inet_server_addr inet_server_port
  pg_backend_pid pg_is_in_recovery schema user version
`);
