# Usage: driver.rb PORT. See test_client_libraries.py for the lines that it takes.

require 'dalli'
require 'logger'

Dalli.logger = Logger.new($stderr)
client = Dalli::Client.new("127.0.0.1:#{ARGV[0]}")
token = nil
$stdout.sync = true

$stdin.each_line do |line|
  name, *words = line.split
  key, argument = words
  value = [argument.to_s].pack('H*')
  result =
    case name
    when 'set', 'add' then !!client.public_send(name, key, value)
    when 'get' then client.get(key)&.unpack1('H*')
    when 'delete' then !!client.delete(key)
    when 'set_many' then client.multi { words.each { |word| client.set(word, word) } } && true
    when 'get_many' then client.get_multi(words).map { |pair| pair.join('=') }.join(' ')
    when 'gets'
      value, token = client.get_cas(key)
      value.unpack1('H*')
    when 'cas' then !!client.set_cas(key, value, token)
    when 'incr', 'decr' then client.public_send(name, key, argument.to_i)
    when 'touch' then !!client.touch(key, argument.to_i)
    when 'version' then client.version.values.first
    when 'stat' then client.stats.values.first[key]
    end
  puts({ true => 'yes', false => 'no', nil => 'no' }.fetch(result, result))
rescue Dalli::DalliError => e
  puts "error #{e.inspect}"
end
