using System.Buffers;
using Threaded.Protocol;
using Threaded.Storage.Packed;

namespace Threaded.Storage.Sets;

/// <summary>Picks random members of a set that does not change meanwhile.</summary>
internal readonly struct SetPicker : IDisposable
{
    private const int FewPicks = 4;

    private readonly SetValue _set;
    private readonly Random _random;
    private readonly SetPlace[]? _places;
    private readonly int _placeCount;

    public SetPicker(SetValue set, long expectedPicks, Random random)
    {
        _set = set;
        _random = random;
        if (set.Encoding != SetEncoding.Listpack || expectedPicks <= FewPicks) return;
        // Noting where the members are saves walking the listpack for each pick.
        _places = ArrayPool<SetPlace>.Shared.Rent((int)set.Count);
        for (SetEnumerator members = set.GetEnumerator(); members.MoveNext();) _places[_placeCount++] = members.Place;
    }

    /// <summary>Writes <paramref name="count"/> different members, at most all, in O(count) unless the set is a listpack.</summary>
    public static void WriteDistinct(SetValue set, long count, Random random, RespWriter writer)
    {
        if (set.Encoding == SetEncoding.Listpack || count > set.Count / 8) WriteInOnePass(set, count, random, writer);
        else WriteByRejection(set, (int)count, random, writer);
    }

    /// <summary>A member chosen afresh, so it may repeat.</summary>
    public Element Next() => _set.Read(_places is null ? _set.Pick(_random) : _places[_random.Next(_placeCount)]);

    public void Dispose()
    {
        if (_places is not null) ArrayPool<SetPlace>.Shared.Return(_places);
    }

    private static void WriteInOnePass(SetValue set, long count, Random random, RespWriter writer)
    {
        SetEnumerator members = set.GetEnumerator();
        for (long unseen = set.Count; count > 0 && members.MoveNext(); unseen--)
        {
            if (count < unseen && random.NextInt64(unseen) >= count) continue;
            members.Current.WriteTo(writer);
            count--;
        }
    }

    private static void WriteByRejection(SetValue set, int count, Random random, RespWriter writer)
    {
        var taken = new HashSet<SetPlace>(count);
        while (taken.Count < count)
        {
            SetPlace place = set.Pick(random);
            if (taken.Add(place)) set.Read(place).WriteTo(writer);
        }
    }
}
