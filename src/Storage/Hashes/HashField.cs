using Threaded.Storage.Packed;

namespace Threaded.Storage.Hashes;

/// <summary>A handle to one field of a hash in any encoding, good until the hash changes. The default handle means "none".</summary>
internal readonly unsafe struct HashField
{
    private readonly byte* _address;
    private readonly HashEncoding _encoding;

    public HashField(FieldEntry entry)
    {
        _address = entry.Address;
        _encoding = HashEncoding.Table;
    }

    public HashField(Listpack pack, int offset, HashEncoding encoding)
    {
        _address = offset == Listpack.None ? null : pack.Address + offset;
        _encoding = encoding;
    }

    public bool Exists => _address is not null;

    /// <summary>Tells the fields of one hash apart.</summary>
    public nint Identity => (nint)_address;

    public Element Name => _encoding == HashEncoding.Table ? new Element(FieldEntry.At(_address).Key) : ListpackEntry.Read(ref *_address);

    public Element Value => _encoding == HashEncoding.Table ? new Element(FieldEntry.At(_address).Value) : ListpackEntry.Read(ref *After(_address));

    /// <summary>Unix milliseconds, or <see cref="HashValue.NoExpiry"/>.</summary>
    public long Expiry => _encoding switch
    {
        HashEncoding.Pairs => HashValue.NoExpiry,
        HashEncoding.Triples => PackedFields.ToExpiry(ListpackEntry.Read(ref *After(After(_address))).Integer),
        _ => FieldEntry.At(_address).Expiry,
    };

    private static byte* After(byte* entry) => entry + ListpackEntry.SizeAt(ref *entry);
}
