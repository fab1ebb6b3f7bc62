<?php
// Usage: driver.php PORT text|binary. See test_client_libraries.py for the lines that it takes.

$client = new Memcached();
$client->setOption(Memcached::OPT_BINARY_PROTOCOL, $argv[2] == 'binary');
$client->addServer('127.0.0.1', (int)$argv[1]);

while ($line = fgets(STDIN)) {
    $words = explode(' ', trim($line));
    $name = array_shift($words);
    [$key, $argument] = $words + [null, null];
    $result = match ($name) {
        'set', 'add' => $client->$name($key, hex2bin($argument)),
        'get' => ($value = $client->get($key)) === false ? false : bin2hex($value),
        'delete' => $client->delete($key),
        'set_many' => $client->setMulti(array_combine($words, $words)),
        'get_many' => http_build_query($client->getMulti($words), '', ' '),
        'gets' => bin2hex(($item = $client->get($key, null, Memcached::GET_EXTENDED))['value']),
        'cas' => $client->cas($item['cas'], $key, hex2bin($argument)),
        'incr' => $client->increment($key, (int)$argument),
        'decr' => $client->decrement($key, (int)$argument),
        'touch' => $client->touch($key, (int)$argument),
        'version' => current($client->getVersion()),
        'stat' => current($client->getStats())[$key],
    };
    echo is_bool($result) ? ($result ? 'yes' : 'no') : $result, "\n";
}
