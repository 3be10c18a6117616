using System.Text;

namespace Threaded.InProcess;

/// <summary>Checks and counts what a subscribed connection receives: its confirmations, and then any number of messages of one pattern.</summary>
internal sealed class Subscriber(string confirmations, string message)
{
    private readonly byte[] _confirmations = Encoding.ASCII.GetBytes(confirmations), _message = Encoding.ASCII.GetBytes(message);

    // Subscribers of different threads may be neighbours in memory.
    private readonly OwnCacheLine<long> _receivedBytes = new();

    /// <summary>It is -1 until the subscription is confirmed. Safe from any thread.</summary>
    public long Messages => Volatile.Read(ref _receivedBytes.Value) - _confirmations.Length is >= 0 and var bytes ? bytes / _message.Length : -1;

    public void Take(ReadOnlySpan<byte> bytes)
    {
        while (!bytes.IsEmpty)
        {
            long past = _receivedBytes.Value - _confirmations.Length;
            ReadOnlySpan<byte> expected = past < 0 ? _confirmations.AsSpan((int)_receivedBytes.Value) : _message.AsSpan((int)(past % _message.Length));
            int count = Math.Min(bytes.Length, expected.Length);
            Pattern.Check(expected, bytes[..count]);
            bytes = bytes[count..];
            _receivedBytes.Value += count;
        }
    }
}
