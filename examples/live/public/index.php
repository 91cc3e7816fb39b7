<?php

declare(strict_types=1);

const TOPIC = 'wall';

if ($_SERVER['REQUEST_METHOD'] === 'POST') {
    $text = is_string($_POST['text'] ?? null) ? trim(mb_scrub($_POST['text'])) : '';
    if ($text === '' || mb_strlen($text) > 200) {
        http_response_code(422);
        exit('A message has 1 to 200 characters.');
    }
    mercure_publish(TOPIC, json_encode(['text' => $text, 'time' => date(DATE_ATOM)], JSON_THROW_ON_ERROR));
    http_response_code(204);
    exit;
}
?>
<!doctype html>
<html lang="en">
<head>
  <meta charset="utf-8">
  <meta name="viewport" content="width=device-width, initial-scale=1">
  <title>Live wall</title>
  <link rel="icon" href="data:,">
  <link rel="stylesheet" href="/style.css">
  <script type="module" src="/wall.js"></script>
</head>
<body>
  <main>
    <h1>Live wall</h1>
    <p>Open this page in two windows, and post in one. Then edit <code>index.php</code> or <code>style.css</code>, and save.</p>
    <form method="post">
      <input name="text" aria-label="Message" placeholder="Say something" maxlength="200" autocomplete="off" required>
      <button>Post</button>
    </form>
    <p id="status" role="status" data-frankenphp-hot-reload-preserve></p>
    <ol id="wall" aria-live="polite" data-topic="<?= TOPIC ?>" data-frankenphp-hot-reload-preserve></ol>
  </main>
</body>
</html>
