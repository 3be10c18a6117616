using System.Buffers;

namespace Threaded.Replication.Following.Stretches;

/// <summary>A queue of the effects of a part's commands, which wait there until they can go to the AOF in the order of the stream.</summary>
internal sealed class KeptEffects
{
    private readonly ArrayBufferWriter<byte> _bytes = new();
    private readonly Queue<(int Length, int Count, int FirstDatabase, int LastDatabase)> _entries = new();
    private int _takenBytes;

    public void Add(EffectList effects)
    {
        ByteChain commands = effects.Commands;
        int length = checked((int)commands.Length);
        commands.CopyTo(_bytes.GetSpan(length));
        _bytes.Advance(length);
        _entries.Enqueue((length, effects.Count, effects.FirstDatabase, effects.LastDatabase));
    }

    public EncodedEffects Take()
    {
        (int length, int count, int firstDatabase, int lastDatabase) = _entries.Dequeue();
        _takenBytes += length;
        return new EncodedEffects(_bytes.WrittenSpan.Slice(_takenBytes - length, length), count, firstDatabase, lastDatabase);
    }

    public void Clear()
    {
        _bytes.ResetWrittenCount();
        _entries.Clear();
        _takenBytes = 0;
    }
}
